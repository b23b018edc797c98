"""What the test controllers share: a mill's values, and a test's orders as lines of JSON on standard input."""

import asyncio
import json
import sys

OUTPUTS = ("spindle_override_percent", "feed_override_percent", "max_depth_mm", "heartbeat")


class Controller:
    """Values go by the keys of [controller.read] and [controller.write], in those keys' units."""

    def __init__(self):
        self.values = {}
        self.writes = []
        self.refused = set()
        self.delay_s = 0.0
        self.obeys = False
        self.stalled = None

    async def show(self, key, value):
        raise NotImplementedError

    async def before_reading(self, keys):
        while self.stalled in keys:
            await asyncio.sleep(0.01)

    async def written(self, key, value):
        self.values[key] = value
        self.writes.append([key, value])
        await self.follow()

    async def follow(self):
        if self.obeys:
            rpm = self.values["programmed_rpm"] * self.values["spindle_override_percent"] / 100
            self.values["rpm"] = rpm
            await self.show("rpm", rpm)

    async def do_set(self, values):
        for key, value in values.items():
            self.values[key] = float("nan") if value is None else value
            await self.show(key, self.values[key])
        await self.follow()

    async def do_get(self, key):
        return self.values[key]

    async def do_writes(self, _):
        return self.writes

    async def do_refuse(self, keys):
        self.refused = set(keys)

    async def do_delay(self, seconds):
        self.delay_s = seconds

    async def do_stall(self, key):
        self.stalled = key

    async def do_obey(self, obeys):
        self.obeys = obeys
        await self.follow()

    async def take_orders(self):
        """Ends with standard input, so that no peer outlives its test."""
        print(json.dumps("ready"), flush=True)
        while line := await asyncio.to_thread(sys.stdin.readline):
            order, argument = json.loads(line)
            print(json.dumps(await getattr(self, f"do_{order}")(argument)), flush=True)
