"""What has been learnt, as bytes: a NumPy .npz archive of named arrays, without pickles."""

from __future__ import annotations

import io
import zipfile

import numpy as np

from edge_agent.estimation.estimator import Estimator
from hw.errors import CapwatchError
from kernels.arrays import Records
from kernels.columns import OHM, SIZE
from kernels.tracking import HELD, RIVAL

FORMAT = 1
_UPPER = np.triu_indices(SIZE + 1)
_SETTINGS = ("times_s", "wiring_ohm", "test_a", "esr_rad_per_s")
_BELIEF_FIELDS = (
    *("theta", "peak_a", "scale_ohm", "scale_per_f"),
    *("esr_ohm", "elastance_per_f", "capacitance_f", "lag_s"),
)
_TRACK_FIELDS = (
    *("aged_at_s", "useful_at_s", "shape_due", "support", "windows", "varied", "standing"),
    *(
        "lag",
        "lag_variance",
        "scatter",
        "misfit",
        "step_s",
        "skew_stated",
        "cold",
        "blur",
        "smooth",
        "locked",
    ),
)


def dump(estimator: Estimator) -> bytes:
    beliefs = estimator.beliefs[_in_use(estimator.tracks)]
    arrays = {
        "format": np.array(FORMAT),
        **{name: estimator.models[name][0] for name in _SETTINGS},
        "learnt_s": estimator.works["learnt_s"][0],
        "info": beliefs["info"][:, _UPPER[0], _UPPER[1]],
        **{name: beliefs[name] for name in _BELIEF_FIELDS},
        **{name: estimator.tracks[name] for name in _TRACK_FIELDS},
    }
    stream = io.BytesIO()
    np.savez(stream, **arrays)
    return stream.getvalue()


def load(data: bytes, estimator: Estimator) -> None:
    """Fill a new estimator."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            if arrays["format"] > FORMAT:
                raise CapwatchError("the saved estimate comes from a newer capwatch")
            if not np.allclose(arrays["times_s"], estimator.models["times_s"][0]):
                raise CapwatchError("the saved estimate was made for another esr_frequency_hz")
            for name in _TRACK_FIELDS:
                estimator.tracks[name] = arrays[name]
            in_use = _in_use(estimator.tracks)
            for name in _BELIEF_FIELDS:
                estimator.beliefs[name][in_use] = arrays[name]
            info = np.zeros((in_use.sum(), SIZE + 1, SIZE + 1))
            info[:, _UPPER[0], _UPPER[1]] = info[:, _UPPER[1], _UPPER[0]] = arrays["info"]
            estimator.works["learnt_s"] = arrays["learnt_s"]
            same = all(np.array_equal(arrays[n], estimator.models[n][0]) for n in _SETTINGS)
            more_wiring_ohm = estimator.models["wiring_ohm"][0] - arrays["wiring_ohm"]
    except (KeyError, ValueError, TypeError, OSError, EOFError, zipfile.BadZipFile) as error:
        raise CapwatchError(f"the saved estimate is damaged ({error})") from None
    if not np.isfinite(info).all():
        raise CapwatchError("the saved estimate is damaged (it holds NaN)")
    # As if every voltage so far had been corrected for the wiring that is configured now.
    info[:, :SIZE, SIZE] -= more_wiring_ohm * info[:, :SIZE, OHM]
    info[:, SIZE, :SIZE] = info[:, :SIZE, SIZE]
    estimator.beliefs["info"][in_use] = info
    estimator.renew(solve=not same)


def _in_use(tracks: Records) -> Records:
    mask = np.zeros((tracks.size, 2), bool)
    mask[:, HELD], mask[:, RIVAL] = True, tracks["support"] > 0
    return mask
