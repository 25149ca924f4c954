"""Drives Pytide over UDP from JSON lines: `adapter.py server` or `adapter.py client`.

It repairs nothing, but for two faults that strike at random: see echo_server.py.
"""

import json
import logging
import os
import queue
import sys
import threading
from collections.abc import Callable
from typing import Any

from pytidenetworking import message
from pytidenetworking.client import Client
from pytidenetworking.message_base import MessageSendMode
from pytidenetworking.message_relay_filter import MessageRelayFilter
from pytidenetworking.server import Server
from pytidenetworking.transports.udp.udp_client import UDPClient
from pytidenetworking.transports.udp.udp_server import UDPServer

from codec import decode, encode, payload, with_payload
from echo_server import POLL_SECONDS, update

Json = dict[str, Any]
Verbs = dict[str, Callable[[Json], object]]

HOST = os.environ.get("HOST", "127.0.0.1")
REASONS = ["never-connected", "connection-rejected", "transport-error", "timed-out"]
REASONS += ["kicked", "server-stopped", "disconnected", "poor-connection"]
options = {"echo": True}


def emit(event: str, **fields: object) -> None:
    """Write one line. Without the flush, the runner would wait for it in vain."""
    print(json.dumps({"event": event, **fields}), flush=True)


def reason(number: int) -> str:
    """Name a reason for a disconnection."""
    return REASONS[number] if number < len(REASONS) else f"reason-{number}"


def outgoing(c: Json) -> Any:
    """Build the message that a send command, or a message event, describes."""
    mode = MessageSendMode[c.get("mode", "reliable").title()]
    return with_payload(message.create(mode, c.get("id", 0)), c)


def data(c: Json) -> Any:
    """Build the data of a connect, reject or kick command."""
    return with_payload(message.createInternal(), c) if c.get("payload") else None


def received(connection: Any, m: Any, **peer: str) -> None:
    """Report a message, and echo it."""
    fields: Json = {"mode": m.sendMode.name.lower(), "payload": payload(m)}
    if m.hasMessageID:
        fields["id"] = m.msgID
    emit("message", **fields, **peer)
    if options["echo"]:
        connection.sendMessage(outgoing(fields))


def watch(connection: Any, **peer: str) -> None:
    """Subscribe to Notify, which Pytide reports for each connection."""
    connection.canQualityDisconnect = False  # see echo_server.py
    connection.notifyReceived += lambda m: received(connection, m, **peer)
    connection.notifyDelivered += lambda seq: emit("notify-delivered", seq=seq, **peer)
    connection.notifyLost += lambda seq: emit("notify-lost", seq=seq, **peer)


def rtt(connection: Any) -> Json:
    """Answer the one call that Riptide has."""
    return {"rtt": connection.rtt, "smooth_rtt": connection.smoothRTT}


def start_server() -> tuple[Any, list[str], Verbs]:
    """Listen on $HOST:$PORT. Return the server, its capabilities and its verbs."""
    transport = UDPServer(listenAddress=HOST)
    server, peers = Server(transport), {}

    def name(connection: Any) -> str:
        peers[str(connection)] = connection
        return str(connection)

    def configure(c: Json) -> None:
        options["echo"] = c.get("echo", options["echo"])
        if "vet" in c:
            server.handleConnection = pending if c["vet"] else None
        if "relay" in c:
            server.messageRelayFilter = MessageRelayFilter(c["relay"])

    def pending(p: Any, m: Any) -> None:
        emit("pending", peer=name(p), payload=payload(m))

    def send(c: Json) -> object:
        if "peer" not in c:
            return server.sendToAll(outgoing(c))
        return {"seq": server.send(outgoing(c), peers[c["peer"]])}

    def kick(c: Json) -> None:
        server.disconnectClient(peers[c["peer"]], data(c))

    transport.Connected += lambda p: watch(p, peer=name(p))
    server.MessageReceived += lambda p, _, m: received(p, m, peer=name(p))
    server.ClientConnected += lambda p: emit("connected", peer=name(p), client_id=p.id)
    server.ClientDisconnected += lambda p, why: emit(
        "disconnected", peer=name(p), client_id=p.id, reason=reason(why)
    )
    server.start(int(os.environ.get("PORT", "7777")), 10)
    verbs: Verbs = {
        "set": configure,
        "send": send,
        "accept": lambda c: server.accept(peers[c["peer"]]),
        "reject": lambda c: server.reject(peers[c["peer"]], data(c)),
        "kick": kick,
        "close": lambda c: kick(c) if "peer" in c else server.stop(),
        "call": lambda c: rtt(peers[c["peer"]]),
    }
    return server, ["vet", "kick", "relay"], verbs


def start_client() -> tuple[Any, list[str], Verbs]:
    """Return a client that awaits its connect, its capabilities and its verbs."""
    transport = UDPClient(listenAddress=HOST)
    client = Client(transport)
    transport.Connected += lambda: watch(transport.udpConnection)
    client.MessageReceived += lambda p, _, m: received(p, m)
    client.Connected += lambda: emit("connected", client_id=client.id)
    # Pytide, like the document, does not say why a connection failed.
    client.ConnectionFailed += lambda m: emit("connect-failed", payload=payload(m))
    client.Disconnected += lambda why, m: emit(
        "disconnected", reason=reason(why), payload=payload(m)
    )
    client.ClientConnected += lambda n: emit("client-connected", client_id=n)
    client.ClientDisconnected += lambda n: emit("client-disconnected", client_id=n)
    verbs: Verbs = {
        "set": lambda c: options.update(echo=c.get("echo", options["echo"])),
        "connect": lambda c: client.connect((c["host"], c["port"]), message=data(c)),
        "send": lambda c: {"seq": client.send(outgoing(c))},
        "close": lambda _: client.disconnect(),
        "call": lambda _: rtt(client),
    }
    return client, ["connect", "connect-data", "reconnect"], verbs


def answer(verbs: Verbs, c: Json) -> None:
    """Carry out a command, and answer it exactly once."""
    try:
        if c["do"] not in verbs:
            raise NotImplementedError(c["do"])
        result = verbs[c["do"]](c)
    except Exception as e:  # noqa: BLE001 - whatever Pytide throws is its answer
        unsupported = isinstance(e, NotImplementedError)
        emit("error", n=c.get("n"), error=repr(e), unsupported=unsupported)
    else:
        emit("ok", n=c.get("n"), **(result if isinstance(result, dict) else {}))


def main() -> None:
    """Poll Pytide and standard input in turn, until the input ends."""
    logging.disable(logging.CRITICAL)
    peer, can, verbs = start_client() if sys.argv[1:] == ["client"] else start_server()
    verbs |= {"encode": encode, "decode": decode}
    can += ["send", "events", "close", "notify", "rtt", "set-echo", "encode", "decode"]
    emit("hello", version=1, protocol="riptide", dialect="2.2", can=can)

    lines: queue.Queue[str | None] = queue.Queue()

    def read() -> None:
        # Python aborts if it exits while a thread is blocked on sys.stdin itself.
        with open(0, encoding="utf-8", closefd=False) as commands:
            for line in commands:
                lines.put(line)
        lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    while True:
        try:
            if (line := lines.get(timeout=POLL_SECONDS)) is None:
                return
            answer(verbs, json.loads(line))
        except queue.Empty:
            pass
        update(peer)


if __name__ == "__main__":
    main()
