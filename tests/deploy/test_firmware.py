import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from hw.serial.lines import LineParser, LineSplitter

HERE = Path(__file__).parent
SKETCH = HERE.parents[1] / "deploy/firmware/capwatch_sensor/capwatch_sensor.ino"


@pytest.mark.skipif(not shutil.which("g++"), reason="g++ is not installed")
def test_the_sketch_prints_what_the_serial_source_reads(tmp_path):
    flags = ["-std=c++17", "-Wall", "-Wextra", "-Werror", "-I", HERE / "board", "-x", "c++"]
    subprocess.run(["g++", *flags, SKETCH, "-o", tmp_path / "sketch"], check=True)
    parser = LineParser()
    for line in LineSplitter().split(subprocess.check_output([tmp_path / "sketch"])):
        parser.add(line, 0.0)
    block = parser.take()
    assert len(block) > 1500 and block.skipped == 0
    assert (block.voltage_v == 11.98).all() and (block.current_a == -20).all()
    turns = block.time_s / 2.5007
    assert block.time_s[-1] > 2**32 / 1e6 and turns == pytest.approx(np.rint(turns), abs=1e-6)
