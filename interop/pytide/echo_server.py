"""A Riptide echo server on Pytide. It listens on $HOST:$PORT, over UDP."""

import logging
import os
import time
import traceback

from pytidenetworking import message
from pytidenetworking.connection import Connection
from pytidenetworking.message import Message
from pytidenetworking.peer import Peer
from pytidenetworking.server import Server
from pytidenetworking.transports.udp.udp_server import UDPServer

MAX_CLIENTS = 10
POLL_SECONDS = 0.01


def echo(client: Connection, message_id: int, received: Message) -> None:
    """Send a message back with the same mode, id and payload."""
    reply = message.create(received.sendMode, message_id)
    # Every header ends in the middle of a byte, so the last byte is padding.
    reply.putBytes(received.data[:-1])
    client.sendMessage(reply)


def welcome(client: Connection) -> None:
    """Subscribe to Notify messages, which Pytide reports for each connection."""
    client.notifyReceived += lambda received: echo(client, 0, received)
    # Pytide reuses message objects without resetting their count of sends, and so
    # drops a healthy client after some 15 messages. Just when depends on timing.
    client.canQualityDisconnect = False


def update(peer: Peer) -> None:
    """Let Pytide run. Every exception but one ends the process."""
    try:
        peer.update()
    except ValueError as error:
        # Pytide throws this on ordinary Acks, or not, as it reads them early or late.
        if str(error) != "negative shift count":
            raise
        traceback.print_exc(limit=-2)


def main() -> None:
    """Serve until the process is ended, or Pytide throws."""
    logging.disable(logging.WARNING)
    server = Server(UDPServer(listenAddress=os.environ.get("HOST", "127.0.0.1")))
    server.MessageReceived += echo
    server.ClientConnected += welcome
    server.start(int(os.environ.get("PORT", "7777")), MAX_CLIENTS)
    while True:
        update(server)
        time.sleep(POLL_SECONDS)


if __name__ == "__main__":
    main()
