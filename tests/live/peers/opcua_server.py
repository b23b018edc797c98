"""An asyncua server: opcua_server.py FLAVOUR PORT VALUES [PATH].

site       the shared site's nodes
shifted    the same at another namespace index
secured    the same behind Sign or SignAndEncrypt and a login; PATH is the folder for keys
sinumerik  the ids of a SINUMERIK, which cannot be browsed
cnc        a channel and a spindle of OPC 40502; PATH is the node set

Like a strict controller, it refuses a write of another type or with a timestamp.
"""

import asyncio
import gc
import json
import logging
import sys
from pathlib import Path

from asyncua import Server, ua
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_session import InternalSession
from control import OUTPUTS, Controller
from cryptography.x509.oid import ExtendedKeyUsageOID

Type = ua.VariantType
SITE = {
    "x_mm": ("X", Type.Double),
    "y_mm": ("Y", Type.Double),
    "z_mm": ("Z", Type.Double),
    "tool": ("Tool", Type.Int32),
    "overhang_mm": ("Overhang", Type.Double),
    "rpm": ("ActualSpeed", Type.Double),
    "programmed_rpm": ("ProgrammedSpeed", Type.Double),
    "feed_mm_min": ("Feed", Type.Float),
    "running": ("Running", Type.Boolean),
    "threading": ("Threading", Type.Boolean),
    "depth_mm": ("Depth", Type.Double),
    "width_mm": ("Width", Type.Double),
    "spindle_override_percent": ("SpindleOverride", Type.Float),
    "feed_override_percent": ("FeedOverride", Type.UInt32),
    "max_depth_mm": ("MaxDepth", Type.Double),
    "heartbeat": ("Heartbeat", Type.Int16),
}
SINUMERIK = {
    "x_mm": "MachineAxis/actToolBasePos[u1,1]",
    "y_mm": "MachineAxis/actToolBasePos[u1,2]",
    "z_mm": "MachineAxis/actToolBasePos[u1,3]",
    "tool": "State/actTNumber",
    "overhang_mm": "State/actToolLength1",
    "rpm": "Spindle/actSpeed",
    "programmed_rpm": "Spindle/cmdSpeed",
    "feed_mm_min": "State/actFeedRateIpo",
    "running": "State/progStatus",
}
SERVER_URI = "urn:test:controller"
PASSWORD = "correct horse"


def typed(value, kind):
    cast = {Type.Double: float, Type.Float: float, Type.Boolean: bool}.get(kind, round)
    return ua.Variant(cast(value), kind)


class Mill(Controller):
    def __init__(self, server):
        super().__init__()
        self.server = server
        self.places = {}
        self.statuses = {}
        self.outputs = {}

    def place(self, key, node, variant_of):
        self.places.setdefault(key, []).append((node.nodeid, variant_of))

    async def show(self, key, value):
        status = ua.StatusCode(getattr(ua.StatusCodes, self.statuses.get(key, "Good")))
        for node_id, variant_of in self.places[key]:
            await self.server.write_attribute_value(node_id, ua.DataValue(variant_of(value), status))

    async def do_status(self, statuses):
        self.statuses.update(statuses)
        await self.do_set({key: self.values[key] for key in statuses})

    async def do_mute(self, _):
        """Drops the subscriptions without a word."""
        service = self.server.iserver.subscription_service
        await service.delete_subscriptions(list(service.subscriptions))

    def watch_clients(self):
        read, write = InternalSession.read, InternalSession.write

        async def late_read(session, parameters):
            if session.external:
                await asyncio.sleep(self.delay_s)
                wanted = {item.NodeId for item in parameters.NodesToRead if item.AttributeId == ua.AttributeIds.Value}
                await self.before_reading([key for key, places in self.places.items() if places[0][0] in wanted])
            return await read(session, parameters)

        async def strict_write(session, parameters):
            item = parameters.NodesToWrite[0]
            key = self.outputs.get(item.NodeId) if session.external else None
            if key is None:
                return await write(session, parameters)
            await asyncio.sleep(self.delay_s)
            if key in self.refused:
                return [ua.StatusCode(ua.StatusCodes.BadUserAccessDenied)]
            if item.Value.SourceTimestamp or item.Value.ServerTimestamp:
                return [ua.StatusCode(ua.StatusCodes.BadWriteNotSupported)]
            statuses = await write(session, parameters)
            if statuses[0].is_good():
                await self.written(key, item.Value.Value.Value)
            return statuses

        InternalSession.read, InternalSession.write = late_read, strict_write

    async def add_site(self, namespace):
        folder = await self.server.nodes.objects.add_folder(ua.NodeId("Mill", namespace), f"{namespace}:Mill")

        async def add(name, variant):
            return await folder.add_variable(ua.NodeId(name, namespace), f"{namespace}:{name}", variant)

        for key, (name, kind) in SITE.items():
            node = await add(name, typed(0, kind))
            self.place(key, node, lambda value, kind=kind: typed(value, kind))
            if key in OUTPUTS:
                await node.set_writable()
                self.outputs[node.nodeid] = key

        def inches(_):
            return ua.Variant([self.values.get(key, 0) / 25.4 for key in ("x_mm", "y_mm", "z_mm")], Type.Double)

        await (await add("Parameters", ua.Variant([7.0, 8.0, 9.0]))).set_writable()
        axes = await add("AxesInch", inches(0))
        for key in ("x_mm", "y_mm", "z_mm"):
            self.place(key, axes, inches)
        names = {1: "16 mm end mill", 2: "12 mm end mill"}
        self.place("tool", await add("ToolName", ua.Variant("")), lambda tool: ua.Variant(names.get(tool, "")))
        self.place("rpm", await add("SpeedHz", ua.Variant(0.0)), lambda rpm: ua.Variant(rpm / 60))

    async def add_sinumerik(self):
        for key, name in SINUMERIK.items():
            # Under the types, where browsing the objects does not find them.
            parent = self.server.nodes.variable_types
            node = await parent.add_variable(ua.NodeId(f"/Channel/{name}", 2), ua.QualifiedName(key, 2), 0.0)
            self.place(
                key, node, lambda value, key=key: ua.Variant(5.0 - 2 * value if key == "running" else float(value))
            )

    async def add_cnc(self, node_set):
        await self.server.import_xml(node_set, strict_mode=False)
        cnc = await self.server.get_namespace_index("http://opcfoundation.org/UA/CNC")

        async def instance(parent, name, type_number):
            kind = ua.NodeId(type_number, cnc)
            return await parent.add_object(2, name, objecttype=kind, instantiate_optional=False)

        interface = await instance(self.server.nodes.objects, "CncInterface", 1007)
        channel = await instance(await interface.get_child(f"{cnc}:CncChannelList"), "Channel1", 1002)
        spindle = await instance(await interface.get_child(f"{cnc}:CncSpindleList"), "Spindle1", 1005)

        def position(value):
            return ua.Variant(ua.CncPositionDataType(ActPos=value, CmdPos=value + 1, RemDist=7.0))

        for key, parent, name, variant_of in (
            ("x_mm", channel, "PosTcpBcsX", position),
            ("y_mm", channel, "PosTcpBcsY", position),
            ("z_mm", channel, "PosTcpBcsZ", position),
            ("tool", channel, "ToolId", lambda tool: typed(tool, Type.UInt32)),
            ("feed_mm_min", channel, "ActFeedrate", lambda feed: typed(feed, Type.Double)),
            ("running", channel, "ActProgramStatus", lambda on: typed(1 if on else 2, Type.Int32)),
            ("threading", channel, "ActGFunctions", lambda on: ua.Variant([17, 84 if on else 1, 94], Type.UInt32)),
            ("rpm", spindle, "ActSpeed", lambda rpm: typed(rpm, Type.Double)),
            ("programmed_rpm", spindle, "CmdSpeed", lambda rpm: typed(rpm, Type.Double)),
        ):
            self.place(key, await parent.get_child(f"{cnc}:{name}"), variant_of)


class Users:
    def __init__(self, keys):
        self.keys = keys

    def get_user(self, _server, username=None, password=None, certificate=None):
        known = (username, password) == ("stillcut", PASSWORD) or certificate == (self.keys / "user.der").read_bytes()
        return User(role=UserRole.User) if known else None


async def secure(server, keys):
    """The server's certificate names another host, as a controller's does."""
    for name, uri in (("server", SERVER_URI), ("user", "urn:test:user")):
        uses = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
        await setup_self_signed_certificate(keys / f"{name}.pem", keys / f"{name}.der", uri, "cnc.invalid", uses, {})
    (keys / "password").write_text(PASSWORD + "\n")
    await server.load_certificate(keys / "server.der")
    await server.load_private_key(keys / "server.pem")
    server.iserver.set_user_manager(Users(keys))
    server.set_identity_tokens([ua.UserNameIdentityToken, ua.X509IdentityToken])
    policy = ua.SecurityPolicyType
    server.set_security_policy(
        [policy.Basic256Sha256_Sign, policy.Basic256Sha256_SignAndEncrypt, policy.Aes256Sha256RsaPss_SignAndEncrypt]
    )


async def main(flavour, port, values, path=None):
    logging.disable(logging.ERROR)
    gc.disable()  # Collecting would double the time to build the standard nodes.
    server = Server()
    await server.init()
    await server.set_application_uri(SERVER_URI)
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    mill = Mill(server)
    if flavour == "shifted":
        await server.register_namespace("urn:test:added-at-restart")
    await mill.add_site(await server.register_namespace("urn:test:mill"))
    if flavour == "secured":
        await secure(server, Path(path))
    elif flavour == "sinumerik":
        await mill.add_sinumerik()
    elif flavour == "cnc":
        await mill.add_cnc(path)
    await mill.do_set(json.loads(values))
    mill.watch_clients()
    gc.freeze()
    gc.enable()
    async with server:
        await mill.take_orders()


asyncio.run(main(*sys.argv[1:]))
