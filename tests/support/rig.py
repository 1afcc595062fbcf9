"""Agents on the bench: in a thread and fed by hand, or in a process on a serial line."""

import contextlib
import io
import json
import os
import queue
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from edge_agent.agent.loop import Agent
from edge_agent.agent.recording import Recording
from edge_agent.config.file import load_config
from edge_agent.store import reader
from tests.support.broker import wait_for
from tests.support.command import COMMAND
from tests.support.schema import check_document
from tests.support.store_writer import CELL, cut_power
from tests.support.terminal import Terminal

TOPIC = "capwatch/ups-1/"


def lines_of(block):
    """As a serial device would print it, with its header."""
    stream = io.BytesIO()
    Recording(stream, 1e12).write(block)
    return stream.getvalue()


def processor_s(pid):
    """Of all threads, in user and kernel mode."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


class Site:
    """A configuration file and its state folder. `tables` are laid over the defaults."""

    def __init__(self, folder, **tables):
        self.folder, self.state = folder, folder / "state"
        self.path = folder / "capwatch.toml"
        self.configure(**tables)

    def configure(self, **tables):
        source = {"kind": "serial", "port": str(self.folder / "tty")}
        self.tables = {"cell": CELL, "source": source} | tables
        lines = ['id = "ups-1"', f"state_dir = {json.dumps(str(self.state))}"]
        for name, table in self.tables.items():
            lines += [
                f"[{name}]",
                *(f"{key} = {json.dumps(value)}" for key, value in table.items()),
            ]
        self.path.write_text("\n".join(lines) + "\n")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        cut_power(self.state)

    def health(self):
        return reader.read_status(self.state).document or {}

    def until(self, condition):
        """The first newest document for which `condition` holds."""
        found = wait_for(lambda: (health := self.health()) and condition(health) and health)
        check_document(found)
        return found

    def events(self):
        return reader.read_events(self.state, 10_000)

    @contextlib.contextmanager
    def running(self, source=None):
        """The agent in a thread. Yields its source; what ended the agent is raised at the end."""
        source = source or FedSource()
        agent, seq = Agent(load_config(self.path), source), self.health().get("seq", 0)

        def run():
            with agent:
                agent.run()

        with ThreadPoolExecutor(1) as pool:
            self.ended = pool.submit(run)
            try:
                wait_for(lambda: self.health().get("seq", 0) > seq or self.ended.done())
                yield source
            finally:
                agent.stop()
            self.ended.result()

    @contextlib.contextmanager
    def process(self, environment=None, **options):
        """`capwatch run`, which is killed at the end if it still runs."""
        with open(self.folder / "agent.log", "ab") as log:
            words = [*COMMAND, "run", "--config", self.path]
            agent = subprocess.Popen(words, stdout=log, stderr=log, env=environment, **options)
        try:
            yield agent
        finally:
            agent.kill()
            agent.wait()

    def sensor(self):
        return Terminal(self.folder / "tty")

    @property
    def log(self):
        return (self.folder / "agent.log").read_text()


class FedSource:
    """Gives each block that it is fed, raises each exception, and calls each function."""

    def __init__(self):
        self._items, self.closings = queue.SimpleQueue(), 0

    def feed(self, *items):
        for item in items:
            self._items.put(item)

    def read(self, timeout_s):
        try:
            item = self._items.get(timeout=0.02)
        except queue.Empty:
            return None
        if isinstance(item, BaseException):
            raise item
        return item() if callable(item) else item

    def close(self):
        self.closings += 1
