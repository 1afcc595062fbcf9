"""Reads an estimate of an earlier format. Each function gives the tables of the next."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from kernels import tuning
from kernels.alignment.chain import CHAINS, FIRST_MEAN, delay_of, smoothing_of
from kernels.estimator import columns as at
from kernels.signal_path import State

# The present place of each old coefficient, and last of the voltage.
_PLACES = np.r_[0:9, at.ELASTANCE : at.RELAXATION, at.SLOPE : at.SIDE]
_SAME_IN_TRACKS = "useful_at_s shape_due support windows varied standing lag lag_variance scatter"
_SAME_IN_POSTERIORS = "peak_a scale_ohm scale_per_f esr_ohm elastance_per_f capacitance_f lag_s"


def from_format_1(old: Mapping[str, Any], state: State) -> dict[str, Any]:
    """It had eight modes, and took the cell to be settled. Each table is a dictionary of fields."""
    cells, count = len(old["support"]), len(old["info"])
    zeros, unknown = np.zeros(cells), np.full(cells, np.nan)
    upper = np.triu_indices(_PLACES.size)
    information, theta = np.zeros((count, at.SIDE, at.SIDE)), np.zeros((count, at.SIDE))
    information[:, _PLACES[upper[0]], _PLACES[upper[1]]] = old["info"]
    information += np.triu(information, 1).transpose(0, 2, 1)
    theta[:, _PLACES] = old["theta"]
    # In the old estimate, 1/C stood for the two slowest modes as well.
    times_s = np.r_[old["times_s"][:-1], 0, 0, np.inf]
    times_s[9:11] = times_s[8] * (times_s[8] / times_s[7]) ** np.arange(1, 3)
    mixing = np.eye(at.SIDE)
    mixing[at.ELASTANCE, 9:11] = 1 / times_s[9:11]
    information = mixing.T @ information @ mixing
    present = np.triu_indices(at.SIDE)
    settings = ("wiring_ohm", "test_a", "esr_rad_per_s")
    # `smooth` was 1 until a sharp step had shown that the channels keep time.
    timing_s2 = old["smooth"] ** 2 * state.chains[0].variance_s2
    state.usages[0].learnt_s = float(old["learnt_s"])
    return {
        "info": information[:, present[0], present[1]],
        "setups": {"times_s": times_s} | {name: old[name] for name in settings},
        "refreshes": {"period_s": np.zeros(cells + 1)},
        "chains": dict.fromkeys(("delay_s", "smoothing_s", "edge_s", "searches"), zeros)
        | {"variance_s2": timing_s2},
        "screens": {"agreed_s": tuning.WINDOW_S * old["windows"], "directions": zeros + 3},
        "tracks": {name: old[name] for name in _SAME_IN_TRACKS.split()}
        | {name: old[name] for name in ("misfit", "step_s", "locked", "cold")}
        | {"updated_at_s": old["aged_at_s"], "noise_share": old["blur"], "blind_s": zeros}
        | {"unseen_s": old["step_s"] / np.sqrt(12), "sharp_windows": old["windows"]}
        | {"useful_windows": np.maximum(old["windows"], old["useful_at_s"] >= 0)},
        "posteriors": {name: old[name] for name in _SAME_IN_POSTERIORS.split()}
        | {"theta": theta, "origin_s": np.zeros(count)},
        "estimates": {"capacitance_f": unknown, "esr_ohm": unknown},
    }


def from_format_2(old: Mapping[str, Any]) -> dict[str, Any]:
    """It knew no running means, and did not keep where the current sensor clips."""
    by_mean = np.zeros(len(old["chains"]["delay_s"]), bool)
    return {
        **old,
        "chains": _fields(old["chains"]) | {"by_mean": by_mean},
        "sensors": {"rails_a": np.full((1, 2), np.nan)},
    }


def from_format_3(old: Mapping[str, Any]) -> dict[str, Any]:
    """It took every slow edge for a first-order filter's, and knew no short pulses."""
    zeros = np.zeros(len(old["chains"]["delay_s"]))
    edges = {"edge_skewness": zeros + 2 * tuning.RAMP_SKEWNESS, "pulse_per_s": zeros}
    return {
        **old,
        "chains": _fields(old["chains"]) | edges | {"longer_s2": zeros},
        "tracks": _fields(old["tracks"]) | {"two_way": zeros > 0},
    }


def from_format_4(old: Mapping[str, Any]) -> dict[str, Any]:
    """It kept the likeliest chain, which must stand in for the evidence that gave it."""
    chains, tracks = _fields(old["chains"]), _fields(old["tracks"])
    zeros, used = np.zeros(len(chains["delay_s"])), {k: v[:, None] for k, v in chains.items()}
    other_s = np.array([smoothing_of(k) for k in range(CHAINS)]) - used["smoothing_s"]
    off_s = other_s + np.array([delay_of(k) for k in range(CHAINS)]) - used["delay_s"]
    distance = off_s**2 / (used["variance_s2"] + (tuning.DELAY_STEP_S / 2) ** 2)
    distance += (other_s / tuning.LEAST_SMOOTHING_S) ** 2
    distance += tuning.SURE**2 * ((np.arange(CHAINS) >= FIRST_MEAN) != used["by_mean"])
    most = tuning.CHAIN_WEIGHT * np.minimum(used["searches"], tuning.FIRST_SEARCHES)
    used_s = np.stack((used["delay_s"] + used["smoothing_s"], used["smoothing_s"]), 1).repeat(2, 2)
    return {
        **old,
        "chains": chains | {"range_a": zeros, "used_s": used_s},
        "evidence": -np.minimum(distance / 2, most),
        "loads": dict.fromkeys(("known_ripple", "rippled_a", "wave_a", "flicker_a2"), zeros[:1]),
        "hums": {"size_v": zeros, "size_a": zeros},
        "tracks": tracks | {"retimed_until": zeros},
    }


def from_format_5(old: Mapping[str, Any]) -> dict[str, Any]:
    """It did not count the loads that fitted no estimate."""
    tracks = _fields(old["tracks"])
    return {**old, "tracks": tracks | {"discord": np.zeros(len(tracks["windows"]))}}


def from_format_6(old: Mapping[str, Any]) -> dict[str, Any]:
    """It did not weigh the charge that was counted wrongly."""
    tracks = _fields(old["tracks"])
    zeros = np.zeros(len(tracks["windows"]))
    return {**old, "tracks": tracks | {"information": zeros, "miscount": zeros}}


def _fields(rows: Any) -> dict[str, Any]:
    return rows if isinstance(rows, dict) else {name: rows[name] for name in rows.dtype.names}
