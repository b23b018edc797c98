"""A pymodbus device with the shared site's registers: modbus_server.py tcp PORT|rtu DEVICE VALUES.

The gaps between its registers are refused. Some signals are repeated in the other tables and word orders.
"""

import asyncio
import json
import logging
import math
import struct
import sys

from control import OUTPUTS, Controller
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

FLOATS = {"x_mm": 0, "y_mm": 2, "z_mm": 4}
WORDS = {
    "tool": (6, 1),
    "overhang_mm": (7, 0.1),
    "rpm": (8, 1),
    "programmed_rpm": (9, 1),
    "feed_mm_min": (10, 1),
    "running": (11, 1),
    "threading": (12, 1),
    "depth_mm": (13, 0.001),
    "width_mm": (14, 0.01),
    "spindle_override_percent": (20, 0.1),
    "feed_override_percent": (21, 0.1),
    "max_depth_mm": (22, 0.001),
    "heartbeat": (23, 1),
}
# In the input registers: x, y and z again, each in another order.
INPUT_ORDERS = {"x_mm": "cdab", "y_mm": "badc", "z_mm": "dcba"}
READ_COILS, READ_DISCRETE, READ_INPUT, WRITE_COIL = 1, 2, 4, 5


def float_words(value, order):
    packed = struct.pack(">f", value)
    return struct.unpack(">2H", bytes(packed["abcd".index(letter)] for letter in order))


class Device(Controller):
    def __init__(self):
        super().__init__()
        self.holding = [0] * 24
        self.inputs = [0] * 6

    async def show(self, key, value):
        if key in FLOATS:
            at = FLOATS[key]
            self.holding[at : at + 2] = float_words(value, "abcd")
            self.inputs[at : at + 2] = float_words(value, INPUT_ORDERS[key])
        elif not math.isnan(value):
            address, scale = WORDS[key]
            self.holding[address] = round(value / scale)

    async def access(self, function, _start, address, count, registers, new_words):
        await asyncio.sleep(self.delay_s)
        await self.before_reading([key for key, (place, _) in WORDS.items() if address <= place < address + count])
        if function == WRITE_COIL:
            return ExcCodes.ILLEGAL_ADDRESS
        if function in (READ_COILS, READ_DISCRETE):
            registers[0] = int(self.values["running" if function == READ_COILS else "threading"]) << 3
            return None
        for key in OUTPUTS if new_words else ():
            place, scale = WORDS[key]
            if address <= place < address + len(new_words):
                if key in self.refused:
                    return ExcCodes.ILLEGAL_VALUE
                self.holding[place] = new_words[place - address]
                await self.written(key, round(self.holding[place] * scale, 6))
        words = self.inputs if function == READ_INPUT else self.holding
        registers[: len(words)] = words
        return None


async def main(transport, place, values):
    logging.disable(logging.ERROR)
    device = Device()
    await device.do_set(json.loads(values))

    def words(address, count):
        return SimData(address, count=count, values=0, datatype=DataType.REGISTERS)

    def bits():
        return [SimData(0, count=16, values=False, datatype=DataType.BITS)]

    tables = (bits(), bits(), [words(0, 15), words(20, 4)], [words(0, 6)])
    unit = SimDevice(id=1, simdata=tables, action=device.access)
    if transport == "tcp":
        server = ModbusTcpServer(unit, address=("127.0.0.1", int(place)))
    else:
        server = ModbusSerialServer(unit, port=place, baudrate=9600)
    await server.serve_forever(background=True)
    await device.take_orders()


asyncio.run(main(*sys.argv[1:]))
