"""What has been learnt, as bytes: a NumPy .npz archive of tables with named fields, no pickles."""

from __future__ import annotations

import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from edge_agent.estimation import migration
from edge_agent.estimation.estimator import Estimator
from edge_agent.saved import check_format, reading
from hw.errors import CapwatchError
from kernels.arrays import Bools, Records
from kernels.estimator.columns import OHM, SIDE, SIZE
from kernels.records import columns
from kernels.screening.rails import lasting_rails_a
from kernels.signal_path import State, renew

FORMAT = 7
_WHAT = "the saved estimate"
_UPPER = np.triu_indices(SIDE)
_STEPS_PER_ROOT = 16  # a byte holds the root of a chain's evidence: finely, if it is likely
# The fields that outlast a restart, for each table of `State`, and for the screens' hum.
_KEPT = {
    "setups": "times_s wiring_ohm test_a esr_rad_per_s",
    "refreshes": "period_s",
    "chains": "delay_s smoothing_s by_mean variance_s2 longer_s2 edge_s edge_skewness "
    "pulse_per_s searches range_a used_s",
    "sensors": "rails_a",
    "loads": "known_ripple rippled_a wave_a flicker_a2",
    "screens": "agreed_s directions",
    "hums": "size_v size_a",
    "tracks": "updated_at_s useful_at_s useful_windows blind_s shape_due support windows varied "
    "standing lag lag_variance scatter misfit step_s unseen_s sharp_windows locked noise_share "
    "cold two_way retimed_until discord information miscount",
    "posteriors": "theta origin_s peak_a scale_ohm scale_per_f esr_ohm elastance_per_f "
    "capacitance_f lag_s",
    "estimates": "capacitance_f esr_ohm",
}
_MAY_BE_NAN = ("rails_a", "useful_at_s", "capacitance_f", "esr_ohm")


def dump(estimator: Estimator) -> bytes:
    state, stream = estimator.state, io.BytesIO()
    arrays: dict[str, Any] = {"format": np.array(FORMAT)}
    for name, fields in _KEPT.items():
        rows = _table(state, name)[_rows_in_use(state, name)]
        arrays[name] = rows[fields.split()].astype([(f, rows.dtype[f]) for f in fields.split()])
    arrays["sensors"]["rails_a"] = lasting_rails_a(state.sensors[0])
    roots = _STEPS_PER_ROOT * np.sqrt(np.maximum(-columns(state.chains)["evidence"], 0))
    arrays["evidence"] = np.minimum(roots.round(), 255).astype(np.uint8)
    information = columns(state.posteriors)["info"][_rows_in_use(state, "posteriors")]
    np.savez(stream, info=information[:, _UPPER[0], _UPPER[1]], **arrays)
    return stream.getvalue()


def load(data: bytes, estimator: Estimator) -> None:
    """Fill a new estimator."""
    state = estimator.state
    with reading(_WHAT), np.load(io.BytesIO(data), allow_pickle=False) as archive:
        check_format(_WHAT, int(archive["format"]), FORMAT)
        arrays = migration.from_format_1(archive, state) if archive["format"] == 1 else archive
        arrays = migration.from_format_2(arrays) if archive["format"] <= 2 else arrays
        arrays = migration.from_format_3(arrays) if archive["format"] <= 3 else arrays
        if archive["format"] <= 4:
            arrays = migration.from_format_4(arrays)
            evidence = arrays["evidence"]
        else:
            evidence = -((arrays["evidence"] / _STEPS_PER_ROOT) ** 2)
        arrays = migration.from_format_5(arrays) if archive["format"] <= 5 else arrays
        arrays = migration.from_format_6(arrays) if archive["format"] <= 6 else arrays
        saved, setup = arrays["setups"], columns(state.setups)
        if not np.allclose(saved["times_s"], setup["times_s"]):
            raise CapwatchError(f"{_WHAT} was made for another esr_frequency_hz")
        for name in list(_KEPT)[1:]:
            _fill(_table(state, name), _rows_in_use(state, name), arrays[name], name)
        columns(state.chains)["evidence"] = evidence
        information = np.zeros((len(arrays["info"]), SIDE, SIDE))
        information[:, _UPPER[0], _UPPER[1]] = information[:, _UPPER[1], _UPPER[0]] = arrays["info"]
        # As if every voltage so far had been corrected for the wiring that is configured now.
        more_ohm = setup["wiring_ohm"] - saved["wiring_ohm"]
        information[:, :SIZE, SIZE] -= more_ohm * information[:, :SIZE, OHM]
        information[:, SIZE, :SIZE] = information[:, :SIZE, SIZE]
        posteriors = columns(state.posteriors)
        posteriors["info"][_rows_in_use(state, "posteriors")] = information
        sizes = posteriors["scale_ohm"], posteriors["scale_per_f"]
        if not (np.isfinite(information).all() and np.min(sizes) > 0):
            raise ValueError("it holds impossible numbers")
        same = all(np.allclose(saved[f], setup[f], 1e-12, 0) for f in _KEPT["setups"].split())
    renew(state, not same)


def _fill(rows: Records, in_use: Bools, saved: Mapping[str, Any], name: str) -> None:
    for field in _KEPT[name].split():
        values = saved[field]
        if values.shape != rows[field][in_use].shape:
            raise ValueError(f"{name} do not fit the number of cells")
        if np.isinf(values).any() or (np.isnan(values).any() and field not in _MAY_BE_NAN):
            raise ValueError(f"{field} holds impossible numbers")
        rows[field][in_use] = values


def _table(state: State, name: str) -> Any:
    return columns(state.screens)["hum"] if name == "hums" else columns(getattr(state, name))


def _rows_in_use(state: State, name: str) -> Bools:
    """A cell's second posterior is saved only while it is a candidate."""
    in_use = np.ones(_table(state, name).size, bool)
    if name == "posteriors":
        in_use[1::2] = columns(state.tracks)["support"] > 0
    return in_use
