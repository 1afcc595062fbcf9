"""Predicts measured class 4 discharges from a fit to another discharge of the same cell.

Usage: prediction.py FOLDER, with the files of Hanschek et al., doi:10.5281/zenodo.19221698.
"""

import sys
from pathlib import Path

import numpy as np

from edge_agent.files.profile import read_profile
from edge_agent.lab.simulation.ladders import ladders_for
from edge_agent.lab.simulation.log_fit import fit_logs
from edge_agent.lab.simulation.run import Run


def cell_of(path):
    _, _, number, _, maker, *_ = path.name.split("_")
    return f"{maker.title()} {number.removeprefix('DUT')}"


def farads(log):
    """From 0.8 to 0.4 of rated voltage, to show how far the two measurements agree."""
    first, last = (np.argmax(log.voltage_v < share * log.rated_v) for share in (0.8, 0.4))
    return -log.demand[first] * (log.time_s[last] - log.time_s[first]) / (0.4 * log.rated_v)


def main(folder):
    paths = sorted(Path(folder).glob("C_*.csv"))
    targets = {cell_of(path): path for path in paths if path.name.startswith("C_A4")}
    print("errors in % of rated voltage")
    print("cell       fitted at  its C is  own RMS    RMS  largest  best ladder's RMS")
    for path in (path for path in paths if not path.name.startswith("C_A4")):
        known, unseen = read_profile(path)[0], read_profile(targets[cell_of(path)])[0]
        cell = fit_logs([known], "fractional", rated_v=known.rated_v)
        own = Run.of_profile(cell, known, None, {}).document()
        found = Run.of_profile(cell, unseen, None, ladders_for(cell, [known])).document()
        print(
            f"{cell_of(path):10} {-known.demand.min():7.2f} A",
            f"{farads(known) / farads(unseen) - 1:+9.1%} {own['rms_error_percent']:8.2f}",
            f"{found['rms_error_percent']:6.2f} {found['max_error_percent']:8.2f}",
            f"{min(rival['rms_error_percent'] for rival in found['comparison']):18.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
