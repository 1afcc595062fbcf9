"""One small log, to be written in many ways."""

import numpy as np

from edge_agent.files import table
from edge_agent.files.log import read_log
from edge_agent.files.options import TableOptions

NAMES = ("time_s", "voltage_v", "current_a", "temperature_c")
ROWS = [(0.5 * k, 2.5 - 0.0125 * k, -14.25 + 1.5 * k, 25.5 + 0.25 * k) for k in range(24)]


def lines(names=NAMES, delimiter=",", cell="{:.4f}".format, rows=ROWS):
    return [delimiter.join(names), *(delimiter.join(map(cell, row)) for row in rows)]


def text(*arguments, **keywords):
    return "\n".join(lines(*arguments, **keywords)) + "\n"


def assert_rows(block, rows=ROWS):
    found = np.column_stack((block.time_s, block.voltage_v, block.current_a, block.temperature_c))
    np.testing.assert_allclose(found, rows, rtol=1e-12, atol=1e-9)


class Reader:
    """Saves text, lines or bytes, and reads them as a log."""

    def __init__(self, folder):
        self.path = folder / "log.csv"

    def __call__(self, content, **options):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        block, self.reading = read_log(self.path, TableOptions(**options))
        self.report = "\n".join(self.reading.lines())
        return block


def use_kernel(monkeypatch, compiled):
    monkeypatch.setattr(table, "_KERNEL_FROM_BYTES", 0 if compiled else 1 << 60)
