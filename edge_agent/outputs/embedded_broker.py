"""A real MQTT broker (amqtt) on loopback, in a thread of this process."""

from __future__ import annotations

import asyncio
import logging
import os
import socket
import threading
from collections.abc import Coroutine
from typing import Any

from hw.errors import CapwatchError, require

HOST = "127.0.0.1"
_PATIENCE_S = 60.0
_SETTINGS = {
    # The sockets are ours, since amqtt's shutdown waits for clients that are still connected.
    "listeners": {"default": {"type": "external"}},
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}


class EmbeddedBroker:
    """Listens from the moment it is made, until `close`. Port 0 is any that is free."""

    def __init__(self, port: int = 0) -> None:
        amqtt, self._adapters = require("amqtt.broker", "demo"), require("amqtt.adapters", "demo")
        for name in ("amqtt", "transitions", "asyncio"):  # they log each client that just leaves
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            listener = socket.create_server((HOST, port))
        except OSError as error:
            cause = os.strerror(error.errno or 0).lower()
            raise CapwatchError(f"cannot listen on {HOST}:{port}: {cause}") from None
        self.port: int = listener.getsockname()[1]
        self.url = f"mqtt://{HOST}:{self.port}"
        self._clients: set[asyncio.StreamWriter] = set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="broker", daemon=True)
        self._thread.start()
        self._await(self._start(amqtt, listener))

    def close(self) -> None:
        self._await(self._stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _await(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result(_PATIENCE_S)

    async def _start(self, amqtt: Any, listener: socket.socket) -> None:
        self._broker = amqtt.Broker(_SETTINGS)
        await self._broker.start()
        self._server = await asyncio.start_server(self._serve, sock=listener)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._clients.add(writer)
        ends = (
            self._adapters.StreamReaderAdapter(reader),
            self._adapters.StreamWriterAdapter(writer),
        )
        try:
            await self._broker.external_connected(*ends, "default")
        finally:
            self._clients.remove(writer)
            writer.close()

    async def _stop(self) -> None:
        """Nothing in the broker outlives it, so its tasks are simply ended."""
        self._server.close()
        for writer in self._clients:
            writer.transport.abort()
        for _ in range(10):  # a task that is ending may start others
            if others := asyncio.all_tasks() - {asyncio.current_task()}:
                for task in others:
                    task.cancel()
                await asyncio.wait(others, timeout=0.1)
