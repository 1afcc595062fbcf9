"""Brings readings that were taken at different instants onto one series of times."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kernels.arrays import Bools, Floats

_KEPT_S = 30.0  # of one track, while another is silent
_KEPT_ROWS = 8  # behind what has been handed out, to tell the rate by
_GAP_INTERVALS = 3.5  # no line is drawn across a longer gap
_SLOWER = 1.3  # by this much, a track takes the lead


class Rows(NamedTuple):
    time_s: Floats
    values: Floats  # (rows, channels)
    clipped: Bools


class _Track:
    def __init__(self) -> None:
        self.rows = Rows(np.empty(0), np.empty((0, 0)), np.empty(0, np.bool_))

    @property
    def interval_s(self) -> float:
        return float(np.median(np.diff(self.rows.time_s[-8 * _KEPT_ROWS :])))

    def add(self, new: Rows) -> None:
        if self.rows.values.shape[1] == new.values.shape[1]:
            new = Rows._make(map(np.concatenate, zip(self.rows, new, strict=True)))
        self.rows, time_s = new, new.time_s
        rising = np.diff(np.maximum.accumulate(time_s), prepend=-np.inf) > 0
        self.keep(rising & (time_s >= time_s.max() - _KEPT_S))

    def keep(self, which: Bools | slice) -> None:
        self.rows = Rows._make(column[which] for column in self.rows)

    def at(self, time_s: Floats) -> tuple[Floats, Bools, Bools]:
        """Values, clipping, and whether each time lies among this track's readings."""
        times, values, clipped = self.rows
        after = np.minimum(np.searchsorted(times, time_s), len(times) - 1)
        exact = times[after] == time_s
        before = np.where(exact, after, np.maximum(after - 1, 0))
        span_s = times[after] - times[before]
        share = (time_s - times[before]) / np.where(span_s > 0, span_s, 1.0)
        between = values[before] + share[:, None] * (values[after] - values[before])
        covered = (time_s >= times[0]) & (span_s <= _GAP_INTERVALS * self.interval_s)
        return between, clipped[before] | clipped[after], covered


class Aligner:
    """The slowest track sets the times, and the others are interpolated there.

    The other way round would invent readings: a line between two slow voltages hides the very
    steps from which the ESR is learnt.
    """

    def __init__(self, tracks: int) -> None:
        self._tracks = [_Track() for _ in range(tracks)]
        self._lead, self._done_s = self._tracks[0], -np.inf
        self.skipped = 0  # rows of the lead that another track had no readings for

    def add(self, track: int, rows: Rows) -> None:
        """All tracks' times are finite, and on one clock. Those that do not rise are dropped."""
        if len(rows.time_s):
            self._tracks[track].add(rows)

    def take(self) -> Rows | None:
        """The rows that every track has reached, with the tracks' channels side by side."""
        if any(len(track.rows.time_s) < 3 for track in self._tracks):
            return None
        slowest = max(self._tracks, key=lambda track: track.interval_s)
        if slowest.interval_s > _SLOWER * self._lead.interval_s:
            self._lead = slowest
        time_s = self._lead.rows.time_s
        reached_s = min(track.rows.time_s[-1] for track in self._tracks)
        time_s = time_s[(time_s > self._done_s) & (time_s <= reached_s)]
        if not len(time_s):
            return None
        values, clipped, covered = zip(*(track.at(time_s) for track in self._tracks), strict=True)
        whole = np.all(covered, axis=0)
        if self._done_s > -np.inf:  # at the start, one track is simply earlier than another
            self.skipped += int((~whole).sum())
        self._done_s = time_s[-1]
        for track in self._tracks:
            done = int(np.searchsorted(track.rows.time_s, self._done_s))
            track.keep(slice(max(done - _KEPT_ROWS, 0), None))
        rows = Rows(time_s[whole], np.hstack(values)[whole], np.any(clipped, axis=0)[whole])
        return rows if whole.any() else None
