"""What a watch keeps across a restart, apart from the estimate itself: versioned JSON."""

from __future__ import annotations

import json
import math

import numpy as np

from edge_agent.config.file import Config
from edge_agent.estimation import snapshot
from edge_agent.health.report import STATES, UNKNOWN
from edge_agent.health.watch import Watch
from hw.errors import CapwatchError
from hw.source import MAX_CELLS

FORMAT = 1
# With any of these changed it is another cell, or the same one seen differently.
_IDENTITY = ("rated_f", "rated_v", "series", "parallel", "taps")
_COUNTERS = ("elapsed_s", "used", "skipped")
_USAGE = (
    "seconds",
    "temperature_seconds",
    "volt_seconds",
    "rated_voltage_seconds",
    "celsius_seconds",
    "delivered_c",
)


def dump(watch: Watch) -> bytes:
    """Sensor faults are left out: a restart often follows a repair, and they soon show again."""
    saved = {
        "format": FORMAT,
        "cell": {key: getattr(watch.config.cell, key) for key in _IDENTITY},
        **{key: watch.screen[key] for key in _COUNTERS},
        "baselines": watch.baselines,
        "verdicts": [(v.state, v.capacitance.limit, v.esr.limit) for v in watch.verdicts],
        "celsius": watch.screen.channels["celsius"].tolist(),
        "leakage_a": watch.leakage.amps.tolist(),
        "usage": {key: watch.usages[key].tolist() for key in _USAGE},
    }
    return json.dumps(saved, separators=(",", ":")).encode()


def load(config: Config, data: bytes, estimate: bytes) -> Watch:
    try:
        saved = json.loads(data)
        if saved["format"] > FORMAT:
            raise CapwatchError("the saved state comes from a newer capwatch")
        for key in _IDENTITY:
            if (old := saved["cell"][key]) != (new := getattr(config.cell, key)):
                raise CapwatchError(f"the saved state is of a cell with {key} = {old}, not {new}")
        if not 1 <= len(saved["verdicts"]) <= MAX_CELLS or not saved["elapsed_s"] >= 0:
            raise ValueError("it is out of range")
        watch = Watch(config, len(saved["verdicts"]))
        snapshot.load(estimate, watch.estimator)
        for key in _COUNTERS:
            watch.screen.states[key] = saved[key]
        for key in _USAGE:
            watch.usages[key] = saved["usage"][key]
        watch.screen.channels["celsius"] = saved["celsius"]
        watch.leakage.amps[:] = saved["leakage_a"]
        watch.set_baselines([(farads, ohms) for farads, ohms in saved["baselines"]])
        for verdict, (state, *limits) in zip(watch.verdicts, saved["verdicts"], strict=True):
            same_limits = np.allclose(
                limits, (verdict.capacitance.limit, verdict.esr.limit), atol=0
            )
            if same_limits and state in STATES and state != UNKNOWN:
                verdict.state = verdict.wanted = state
                verdict.wanted_since_s = saved["elapsed_s"]
    except (KeyError, ValueError, TypeError, IndexError, OverflowError) as error:
        raise CapwatchError(f"the saved state is damaged ({error})") from None
    watch.seen_load = not all(map(math.isnan, watch.estimator.tracks["useful_at_s"]))
    watch.judge()
    watch.judge_slow_alarms(leakage=True)
    return watch
