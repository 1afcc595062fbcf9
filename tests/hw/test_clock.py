import numpy as np
import pytest

from hw.clock import ArrivalClock, DeviceClock


def stamped(true_s, polls_s):
    clock, counts = ArrivalClock(), np.diff(np.searchsorted(true_s, polls_s), prepend=0)
    return np.array([t for n, at in zip(counts, polls_s, strict=True) for t in clock.stamp(n, at)])


def test_bursts_become_even_samples():
    true_s = np.arange(3000) / 100
    polls_s = np.cumsum(np.random.default_rng(1).uniform(0.03, 0.07, 700))
    times = stamped(true_s, polls_s)
    assert np.diff(times[500:]) == pytest.approx(0.01, rel=0.05)
    assert times[500:] == pytest.approx(true_s[500:], abs=0.015)


def test_a_pause_stays_a_pause():
    true_s = np.concatenate((np.arange(500), 900 + np.arange(500))) / 100
    times = stamped(true_s, np.arange(1, 300) * 0.05)
    assert (np.diff(times) > 0).all()
    assert times[50:] == pytest.approx(true_s[50:], abs=0.02)


def test_a_stalled_reader_does_not_bend_time():
    true_s, polls_s = np.arange(1000) / 100, np.arange(1, 220) * 0.05
    times = stamped(true_s, polls_s[(polls_s < 5) | (polls_s > 7)])
    assert times[50:] == pytest.approx(true_s[50:], abs=0.02)


@pytest.mark.parametrize("pace", [0.995, 1.0, 1.005])
def test_a_devices_clock_is_followed_through_drift_and_a_restart(pace):
    clock, rng = DeviceClock(), np.random.default_rng(1)
    for start_s in (1000, 1200):
        parts = np.split(start_s + np.arange(8000) / 100, 800)
        host_s = [clock.on_host((p - start_s) * pace, p[-1] + rng.exponential(0.01)) for p in parts]
        errors_s = np.abs(np.concatenate(host_s) - np.concatenate(parts))
        assert errors_s.max() < 0.05 and errors_s[2000:].max() < 0.002
