"""A source's table, with a device that measures a cell and can be unplugged."""

import contextlib
import itertools

from tests.support.sensors.cell import Driven

CELSIUS = 25.0


class Rig:
    """Starts unplugged. What `plug_in` puts on `self.parts` is closed by `unplug`."""

    ADVICE = ""  # in the message while it is unplugged
    CELLS = 1
    FAST = True  # can a drive be sampled faster than it runs?
    THERMOMETER = False

    def __init__(self, folder, cell, monkeypatch):
        self.folder, self.cell, self.monkeypatch = folder, cell, monkeypatch
        self.parts = contextlib.ExitStack()
        self.table = self.build()

    def unplug(self):
        self.parts.close()

    def keep(self, part):
        self.parts.callback(part.close)
        return part

    def drive(self, rate_hz):
        """Time, current and voltages without end: the cell's drive again and again, with a gap."""
        for count in itertools.count():
            turn, time_s = divmod(count / rate_hz, Driven.SECONDS)
            yield time_s + turn * (Driven.SECONDS + 10), *self.cell.mean(time_s, time_s).tolist()
