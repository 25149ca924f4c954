"""A Pool server in the `detail` dialect, as docs/protocols/pool.md defines it.

Judge it with: conform run --target "python3 server.py"
"""

import contextlib
import itertools
import os
import socket
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum

MARKER = 0x02
TAG = 0x09
MAX_DATAGRAM = 512
MAX_POOLS = 64
MAX_CLIENTS = 65536
MAX_KEYS = 16384

Address = tuple[str, int]


class Command(IntEnum):
    SUBSCRIBE = 0x01
    UNSUBSCRIBE = 0x02
    START_POOL = 0x03
    END_POOL = 0x04
    UPSERT = 0x05
    REMOVE = 0x06
    SPAWN = 0x08
    GET_ACTIVE_POOLS = 0x09


class Type(IntEnum):
    STRING = 0x02
    FLOAT = 0x03
    ARRAY = 0x04
    BYTE = 0x05
    INT = 0x06
    UINT = 0x07
    OBJECT = 0x08


class Status(IntEnum):
    OK = 0
    BAD_REQUEST = 1
    NO_POOL = 2
    NOT_MEMBER = 3
    NO_KEY = 4
    REFUSED = 5


FIXED_SIZES: dict[int, int] = {Type.BYTE: 1, Type.FLOAT: 4, Type.INT: 4, Type.UINT: 4}
ELEMENT_TYPES = {*FIXED_SIZES, Type.STRING, Type.OBJECT}


class RequestError(Exception):
    """Ends a request, which is then answered with this status alone."""

    def __init__(self, status: Status) -> None:
        super().__init__(status.name)
        self.status = status


def require(condition: bool, status: Status = Status.BAD_REQUEST) -> None:
    if not condition:
        raise RequestError(status)


def tag(name: str) -> bytes:
    return bytes([TAG, len(name)]) + name.encode()


def encode(kind: Type, name: str, body: bytes) -> bytes:
    return bytes([kind]) + tag(name) + body


def encode_int(name: str, number: int) -> bytes:
    return encode(Type.INT, name, struct.pack("<i", number))


OK = encode_int("Status", Status.OK)


class Request:
    """Reads a datagram's fields in order. Anything unexpected is BAD_REQUEST."""

    def __init__(self, datagram: bytes, sender: Address) -> None:
        self.sender = sender
        self.header = datagram[:2]
        self.fields = datagram[2:]
        self.unread = self.fields

    def take(self, size: int) -> bytes:
        require(size <= len(self.unread))
        taken, self.unread = self.unread[:size], self.unread[size:]
        return taken

    def body(self, kind: int) -> bytes:
        """Returns a body as it is on the wire, with its length or count."""
        if kind == Type.ARRAY:
            head = self.take(3)
            count, element = struct.unpack("<HB", head)
            require(element in ELEMENT_TYPES)
            return head + b"".join(self.body(element) for _ in range(count))
        if kind in FIXED_SIZES:
            return self.take(FIXED_SIZES[kind])
        require(kind in (Type.STRING, Type.OBJECT))
        length = self.take(1)
        return length + self.take(length[0])

    def read_any(self, name: str) -> tuple[int, bytes]:
        kind = self.take(1)[0]
        require(self.take(len(tag(name))) == tag(name))
        return kind, self.body(kind)

    def read(self, name: str, expected: Type) -> bytes:
        kind, body = self.read_any(name)
        require(kind == expected)
        return body

    def read_int(self, name: str) -> int:
        return int.from_bytes(self.read(name, Type.INT), "little", signed=True)

    def read_bytes(self, name: str, expected: Type) -> bytes:
        """Returns a STRING or an OBJECT without its length."""
        return self.read(name, expected)[1:]

    def end(self) -> None:
        require(not self.unread)


@dataclass
class Pool:
    name: bytes
    members: dict[Address, int] = field(default_factory=dict)  # their ClientIds
    values: dict[int, tuple[int, bytes]] = field(default_factory=dict)


class Server:
    """Each handler reads its whole request first, so a bad one changes nothing."""

    def __init__(self, sock: socket.socket) -> None:
        self.sock = sock
        self.pools = {0: Pool(b"default")}
        self.pool_ids = itertools.count(1)
        self.client_ids: dict[Address, int] = {}
        self.handlers: dict[int, Callable[[Request], None]] = {
            Command.SUBSCRIBE: self.subscribe,
            Command.UNSUBSCRIBE: self.unsubscribe,
            Command.START_POOL: self.start_pool,
            Command.END_POOL: self.end_pool,
            Command.UPSERT: self.upsert,
            Command.REMOVE: self.remove,
            Command.SPAWN: self.spawn,
            Command.GET_ACTIVE_POOLS: self.get_active_pools,
        }

    def handle(self, datagram: bytes, sender: Address) -> None:
        if not 2 <= len(datagram) <= MAX_DATAGRAM:
            return
        if datagram[0] != MARKER or datagram[1] not in self.handlers:
            return
        request = Request(datagram, sender)
        try:
            self.handlers[datagram[1]](request)
        except RequestError as error:
            self.reply(request, encode_int("Status", error.status))

    def subscribe(self, request: Request) -> None:
        request.read("PlayerName", Type.STRING)
        request.read("IpAddress", Type.STRING)
        request.read("Port", Type.INT)
        pool_id = request.read_int("PoolId") if request.unread else 0
        request.end()
        pool = self.live_pool(pool_id)
        if request.sender not in self.client_ids:
            require(len(self.client_ids) < MAX_CLIENTS, Status.REFUSED)
            self.client_ids[request.sender] = len(self.client_ids) + 1
        for other in self.pools.values():
            other.members.pop(request.sender, None)
        client_id = pool.members[request.sender] = self.client_ids[request.sender]
        token = encode(Type.STRING, "AccessToken", b"\x04null")
        self.reply(request, token + encode_int("ClientId", client_id))

    def unsubscribe(self, request: Request) -> None:
        pool_id = request.read_int("PoolId")
        request.end()
        pool = self.live_pool(pool_id)
        require(request.sender in pool.members, Status.NOT_MEMBER)
        del pool.members[request.sender]
        self.reply(request, OK)

    def start_pool(self, request: Request) -> None:
        name = request.read_bytes("PoolName", Type.STRING)
        request.end()
        pool_id = next((i for i, pool in self.pools.items() if pool.name == name), None)
        if pool_id is None:
            require(len(self.pools) < MAX_POOLS, Status.REFUSED)
            pool_id = next(self.pool_ids)
            self.pools[pool_id] = Pool(name)
        self.reply(request, OK + encode_int("PoolId", pool_id))

    def end_pool(self, request: Request) -> None:
        pool_id = request.read_int("PoolId")
        request.end()
        require(pool_id in self.pools, Status.NO_POOL)
        require(pool_id != 0, Status.REFUSED)
        del self.pools[pool_id]
        self.reply(request, OK)

    def get_active_pools(self, request: Request) -> None:
        request.end()
        ids = sorted(self.pools)
        array = struct.pack(f"<HB{len(ids)}i", len(ids), Type.INT, *ids)
        self.reply(request, OK + encode(Type.ARRAY, "ActivePools", array))

    def upsert(self, request: Request) -> None:
        key = request.read_int("Key")
        value = request.read_any("Value")
        request.end()
        pool = self.pool_of(request.sender)
        require(key in pool.values or len(pool.values) < MAX_KEYS, Status.REFUSED)
        pool.values[key] = value
        self.broadcast(request, pool, request.fields)

    def remove(self, request: Request) -> None:
        key = request.read_int("Key")
        request.end()
        pool = self.pool_of(request.sender)
        require(key in pool.values, Status.NO_KEY)
        del pool.values[key]
        self.reply(request, OK)
        self.broadcast(request, pool, request.fields)

    def spawn(self, request: Request) -> None:
        request.read("PrefabId", Type.INT)
        require(len(request.read_bytes("Position", Type.OBJECT)) == 12)
        require(len(request.read_bytes("Rotation", Type.OBJECT)) == 16)
        request.end()
        pool = self.pool_of(request.sender)
        client_id = encode_int("ClientId", pool.members[request.sender])
        self.reply(request, OK)
        self.broadcast(request, pool, request.fields + client_id)

    def live_pool(self, pool_id: int) -> Pool:
        require(pool_id in self.pools, Status.NO_POOL)
        return self.pools[pool_id]

    def pool_of(self, client: Address) -> Pool:
        for pool in self.pools.values():
            if client in pool.members:
                return pool
        raise RequestError(Status.NOT_MEMBER)

    def reply(self, request: Request, fields: bytes) -> None:
        self.send(request.header + fields, request.sender)

    def broadcast(self, request: Request, pool: Pool, fields: bytes) -> None:
        for member in sorted(pool.members, key=lambda member: pool.members[member]):
            if member != request.sender:
                self.send(request.header + fields, member)

    def send(self, datagram: bytes, client: Address) -> None:
        # Pool is best effort: one unreachable client must not stop the server.
        with contextlib.suppress(OSError):
            self.sock.sendto(datagram, client)


def main() -> None:
    host = os.environ.get("HOST") or "127.0.0.1"
    port = int(os.environ.get("PORT") or 5140)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.socket(family, socket.SOCK_DGRAM) as sock:
        sock.bind((host, port))
        server = Server(sock)
        while True:
            # Windows reports here that an earlier datagram found no listener.
            with contextlib.suppress(ConnectionResetError):
                # A larger buffer keeps an oversized datagram from looking valid.
                server.handle(*sock.recvfrom(65536))


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        main()
