import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hw.clock import DeviceClock
from hw.combine.align import Aligner, Rows
from hw.source import Block
from tests.support.sensors.cell import assert_estimates_are_true, driven


def rows(time_s, values=None, clipped_s=-1):
    values = time_s if values is None else values
    return Rows(
        time_s, values.reshape(len(time_s), -1) if len(time_s) else values, time_s == clipped_s
    )


def aligned(tracks, cuts_s):
    aligner, taken = Aligner(len(tracks)), []
    for start_s, end_s in itertools.pairwise([-1, *sorted(cuts_s), np.inf]):
        for index, track in enumerate(tracks):
            part = (track.time_s > start_s) & (track.time_s <= end_s)
            aligner.add(index, Rows._make(column[part] for column in track))
        taken += filter(None, [aligner.take()])
    return Rows._make(map(np.concatenate, zip(*taken, strict=True))), aligner.skipped


@given(st.lists(st.floats(0, 10), max_size=8), st.booleans())
def test_the_slower_track_sets_the_times_however_they_arrive(cuts_s, slow_first):
    slow, fast = rows(np.arange(1, 20) / 2), rows(np.arange(100) / 10 + 0.03)
    result, skipped = aligned([slow, fast] if slow_first else [fast, slow], cuts_s)
    assert result.time_s.tolist() == slow.time_s.tolist() and not skipped
    assert result.values == pytest.approx(np.tile(slow.time_s[:, None], 2))


def test_no_line_is_drawn_across_a_gap_and_clipping_carries_over():
    fast_s = np.arange(100) / 10 + 0.03
    fast = rows(fast_s[(fast_s < 3.2) | (fast_s > 5.2)], clipped_s=fast_s[70])
    result, skipped = aligned([rows(np.arange(1.0, 10)), fast], [2.5, 4.5])
    assert (result.time_s.tolist(), skipped) == ([1, 2, 3, 6, 7, 8, 9], 2)
    assert result.time_s[result.clipped].tolist() == [7]


def test_a_track_that_is_silent_for_hours_takes_no_memory_and_is_joined_again():
    hours_s = np.arange(1.0, 4 * 3600)
    sparse = rows(hours_s[(hours_s < 10) | (hours_s > hours_s[-20])])
    result, skipped = aligned([rows(hours_s), sparse], range(0, 4 * 3600, 20))
    assert result.time_s.tolist() == sparse.time_s.tolist() and skipped < 40


def test_two_clocks_and_two_rates_still_give_the_true_estimate():
    """The current's device counts from its own zero, runs 0.5% fast, and arrives unevenly."""
    cell, clock, rng = driven(1), DeviceClock(), np.random.default_rng(1)
    fast_s, slow_s = np.arange(14000) / 100, np.arange(2800) / 20 + 0.003
    amps = np.array([cell.mean(t, t)[0] for t in fast_s])
    volts = np.array([cell.mean(t, t)[1] for t in slow_s])
    parts = np.split(fast_s, 1400)
    host_s = [clock.on_host(777 + 1.005 * p, p[-1] + rng.exponential(0.01)) for p in parts]
    result, _ = aligned([rows(slow_s, volts), rows(np.concatenate(host_s), amps)], range(140))
    assert_estimates_are_true([Block.of(result.time_s, *result.values.T)], cell, 0.01)
