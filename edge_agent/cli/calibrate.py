"""Finds a sensor's zero offset with the cell at rest, or its gain from a reference reading.

Stop the agent first. It prints the lines to put in the configuration, and changes no file.
"""

from __future__ import annotations

import argparse
import contextlib
import logging
import time

import numpy as np

from edge_agent.agent.sources import open_configured_source
from edge_agent.cli.options import add_config, add_json, finite, positive
from edge_agent.config.file import Config, load_config
from edge_agent.health.report import to_json
from hw import zeroing
from hw.calibration import Correction, column
from hw.channels import si_channel
from hw.errors import CapwatchError
from hw.settings import convert
from hw.source import EndOfSamples
from kernels.arrays import Floats

_WAIT_S = 15.0  # for the first sample
_USUAL_GAINS = (0.8, 1.25)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add = parser.add_argument
    add("--channel", default="current_a", metavar="NAME", help="current_a (default), cell2_v, ...")
    add("--reference", type=finite, metavar="VALUE", help="what a trusted meter reads meanwhile")
    add("--seconds", type=positive, default=10.0, metavar="S", help="to average over (default: 10)")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    name, true = arguments.channel, arguments.reference
    quantity = si_channel(name, "--channel").quantity
    if true is None and quantity != "current":
        raise CapwatchError(f"{name} is not 0 at rest; give --reference, as a meter reads it")
    config = load_config(arguments.config)
    try:
        open_configured_source(config).close()  # checks the corrections too
    except CapwatchError as error:
        raise CapwatchError(f"{arguments.config}: {error}") from None
    old = convert(config.source.pop("calibration", {}).get(name, {}), Correction)
    time_s, volts, values = _readings(config, name, arguments.seconds).T
    level = zeroing.level_of(values, name)
    if true is None:
        zeroing.check_at_rest(time_s, volts, level, config.cell.channel_f)
        new = zeroing.with_offset(old, level)
    elif quantity == "temperature":  # 0 °C is no natural zero, so one point gives an offset
        new = zeroing.with_offset(old, level, true)
    else:
        new = zeroing.with_gain(old, level, true, name)
        if not _USUAL_GAINS[0] < new.gain < _USUAL_GAINS[1]:
            logging.warning(
                "a gain of %.3g is far from 1; check the shunt, divider and units", new.gain
            )
    _show(name, level, new, arguments)
    return 0


def _readings(config: Config, name: str, seconds: float) -> Floats:
    """Rows of time, the first voltage and the channel, for `seconds` on the samples' clock."""
    parts: list[Floats] = []
    with (
        contextlib.closing(open_configured_source(config)) as source,
        contextlib.suppress(EndOfSamples),
    ):
        logging.warning("reading for %g s", seconds)
        deadline_s = time.monotonic() + seconds + _WAIT_S
        while time.monotonic() < deadline_s:
            if not (block := source.read(min(seconds, 0.5))):
                continue
            rows = np.column_stack((block.time_s, block.voltage_v[:, 0], column(block, name)))
            late = block.time_s > (parts[0] if parts else rows)[0, 0] + seconds
            if block.clipped is not None and block.clipped[~late].any():
                raise CapwatchError("the sensor is at the end of its range; use a smaller value")
            parts.append(rows[~late])
            if late.any():
                break
    if not parts:
        raise CapwatchError("no samples came; capwatch doctor may say why")
    return np.concatenate(parts)


def _show(name: str, level: zeroing.Level, new: Correction, arguments: argparse.Namespace) -> None:
    if arguments.json:
        found = {"gain": new.gain, "offset": new.offset, "sign": new.sign}
        print(to_json({"channel": name, **found, "reading": level._asdict()}))
        return
    print(
        f"# {name} read {level.mean:.6g} ± {level.error:.1g} before correction "
        f"({level.samples} samples, noise {level.noise:.2g}).\n"
        "# Put this in the configuration, in place of any such table:\n"
        f"[source.calibration.{name}]\n"
        f"gain = {new.gain:.6g}\noffset = {new.offset:.6g}\nsign = {new.sign}"
    )
