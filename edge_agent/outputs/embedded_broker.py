"""A real MQTT broker (amqtt) on loopback, in a thread of this process."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import os
import socket
import threading
from collections.abc import Coroutine
from typing import Any

from hw.errors import CapwatchError, require

HOST = "127.0.0.1"
_PATIENCE_S = 30.0
_ANYONE = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}


def available_port(port: int = 0) -> int:
    """`port` if it can be listened on; with 0, any that can."""
    try:
        with socket.create_server((HOST, port)) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise CapwatchError(f"cannot listen on {HOST}:{port}: {cause}") from None


class EmbeddedBroker:
    """Listens from the moment it is made, until `close`."""

    def __init__(self, port: int = 0) -> None:
        amqtt = require("amqtt.broker", "demo")
        for name in ("amqtt", "transitions", "asyncio"):  # they log each client that just leaves
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self.port = available_port(port)
        self.url = f"mqtt://{HOST}:{self.port}"
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="broker", daemon=True)
        self._thread.start()
        self._broker = self._await(self._start(amqtt))

    def close(self) -> None:
        with contextlib.suppress(TimeoutError):
            self._await(self._stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _await(self, work: Coroutine[Any, Any, Any]) -> Any:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(_PATIENCE_S)

    async def _start(self, amqtt: Any) -> Any:
        listeners = {"default": {"type": "tcp", "bind": f"{HOST}:{self.port}"}}
        broker = amqtt.Broker({"listeners": listeners, "plugins": _ANYONE})
        await broker.start()
        return broker

    async def _stop(self) -> None:
        with contextlib.suppress(TimeoutError):  # it waits for clients that are still connected
            await asyncio.wait_for(self._broker.shutdown(), 3.0)
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        if others:
            await asyncio.wait(others, timeout=1.0)
