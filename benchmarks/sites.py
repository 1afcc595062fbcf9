"""False verdicts, false alarms and intervals at random sites, each with one or two imperfections.

usage: python -m benchmarks.sites [SITES] [FIRST_SEED]

Every document counts, one for each 10 s. Sites with a fault are listed on standard error.
"""

from __future__ import annotations

import sys
from collections import defaultdict

import numpy as np

from tests.support.imperfections import ANALOGUE
from tests.support.sites import KINDS, Score, draw, score

_TIMING = {each.__name__ for each in ANALOGUE} - {"bypass"}
_TIMING |= {"pulsating", "chopped"}  # added after sampling, where no filter or delay acts on them
_TIMING |= {"averaged_noise"}  # a filter of its own
_STAMPS = {"jittered_stamps", "batched_stamps", "whole_seconds", "repeated_rows"}
_WITH_SLOW_LOGS = {"slow_log", "just_charged", "no_thermometer", "cheap_parts", "blanks"}


def kinds_of(seed: int) -> list[str]:
    """Pairs that no site has, such as two ways of stamping, are drawn again."""
    rng = np.random.default_rng((seed, 1))
    while True:
        kinds = set(rng.choice(KINDS, 1 + seed % 2, replace=False).tolist())
        twice = any(len(kinds & group) > 1 for group in (_TIMING, _STAMPS))
        if not twice and ("slow_log" not in kinds or kinds <= _WITH_SLOW_LOGS):
            return sorted(kinds)


def row(name: str, scores: list[Score]) -> str:
    errors = np.abs([each.errors for each in scores]).T
    sizes = [f"{np.nanmedian(e):.1%}" if np.isfinite(e).mean() > 0.5 else "" for e in errors]
    cells = (
        len(scores),
        sum(each.false_verdict for each in scores),
        sum(bool(each.false_alarms) for each in scores),
        f"{sum(each.held for each in scores) / sum(each.stated for each in scores):.1%}",
        f"{np.mean([each.decided for each in scores]):.0%}",
    )
    return "| " + " | ".join(map(str, (name.replace("_", " "), *cells, *sizes))) + " |"


def main(count: int = 1000, first: int = 0) -> None:
    scores = defaultdict(list)
    for seed in range(first, first + count):
        kinds = kinds_of(seed)
        found = score(log := draw(seed, kinds))
        for name in (*kinds, "**all**"):
            scores[name].append(found)
        if found.false_verdict or found.false_alarms or found.forgot:
            print(seed, kinds, log.duty, log.wear, found, file=sys.stderr)
    print("| Imperfection | Sites | False verdicts | False alarms | Hold | Decided | C | ESR |")
    print("| --- |" + " ---: |" * 7)
    for name in (*KINDS, "**all**"):
        if scores[name]:
            print(row(name, scores[name]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
