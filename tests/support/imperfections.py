"""What ordinary measuring chains do to a site's log. Each changes the log in place."""

from itertools import accumulate

import numpy as np
from scipy.signal import lfilter

TRUE_HZ = 200  # of the log, until it is sampled


def _delayed(x, rng):
    rows = round(rng.uniform(0.05, 0.9) * TRUE_HZ)
    return np.append(np.full(rows, x[0]), x[:-rows])


def _smoothed(x, rng):
    """By an RC filter or a running mean."""
    rows = rng.uniform(0.05, 0.7) * TRUE_HZ
    if rng.random() < 0.5:
        return x[0] + lfilter([1 / rows], [1, 1 / rows - 1], x - x[0])
    return x[0] + lfilter(np.ones(round(1.4 * rows)), round(1.4 * rows), x - x[0])


def _held(x, t, rng):
    period_s = rng.uniform(0.2, 1.0)
    refresh = np.floor((t + rng.uniform(0, period_s)) / period_s)
    return x[np.searchsorted(refresh, refresh)]


def _interpolated(x, t, rng):
    """Read seldom, and put on the other channel's timestamps by a program that merged the two."""
    period_s = rng.uniform(0.25, 1)
    read_s = np.arange(rng.uniform(0, period_s), t[-1], period_s)
    return np.interp(t, read_s, np.interp(read_s, t, x))


def _add_current(log, amps):
    """So fast that it meets only the resistance outside the pores."""
    log.i, log.v = log.i + amps, log.v + 0.65 * log.truth[1] * amps


def late_voltage(log, rng):
    log.v = _delayed(log.v, rng)


def late_current(log, rng):
    log.i = _delayed(log.i, rng)


def smoothed_voltage(log, rng):
    log.v = _smoothed(log.v, rng)


def smoothed_current(log, rng):
    log.i = _smoothed(log.i, rng)


def smoothed_both(log, rng):
    log.v, log.i = _smoothed(log.v, rng), _smoothed(log.i, rng)


def bypass(log, rng):
    """For some minutes, part of the current in one direction goes round the sensor."""
    start_s, side = rng.uniform(300, 600), rng.choice([-1, 1])
    during = (log.t > start_s) & (log.t < start_s + rng.uniform(100, 300)) & (side * log.i > 0)
    log.i[during] *= rng.uniform(0.3, 0.7)


def ripple(log, rng):
    """A converter's, which is aliased into the current and filtered out of the voltage."""
    log.i *= 1 + rng.uniform(0.05, 0.2) * rng.uniform(-1, 1, log.t.size)


def pulsating(log, rng):
    """A large ripple that is faster than the samples, and that the voltage shows too."""
    _add_current(log, log.i * rng.uniform(0.3, 1) * np.sin(rng.uniform(0, 2 * np.pi, log.t.size)))


def chopped(log, rng):
    """By a motor's drive, and read in an instant: each sample is all of the current, or none."""
    top_a = 1.2 * log.peak_a
    amps = np.sign(log.i) * top_a * (rng.random(log.t.size) < np.abs(log.i) / top_a)
    _add_current(log, amps + rng.normal(0, 7e-4 * log.peak_a, amps.size) - log.i)


def noisy_current(log, rng):
    """A Hall sensor whose range is far too large for the load."""
    log.i += log.peak_a * rng.normal(0, rng.uniform(0.03, 0.15), log.t.size)


def averaged_noise(log, rng):
    """Such a sensor, whose firmware hides the noise by a running mean of both channels."""
    noisy_current(log, rng)
    rows = max(round(rng.uniform(0.2, 1) / np.median(np.diff(log.t))), 2)
    log.v, log.i = (x[0] + lfilter(np.ones(rows), rows, x - x[0]) for x in (log.v, log.i))


def wrong_zero(log, rng):
    """Such a sensor, never zeroed."""
    log.i += log.peak_a * rng.choice([-1, 1]) * rng.uniform(0.02, 0.15)


def deadband(log, rng):
    """A voltage that is logged only once it has moved by some millivolts."""
    band_v = rng.choice([0.002, 0.005, 0.01])
    log.v = np.array([*accumulate(log.v, lambda old, new: old if abs(new - old) < band_v else new)])


def cheap_parts(log, rng):
    """A 10-bit converter, and a Hall sensor with noise and a wandering zero."""
    wander = lfilter([1], [1, -0.9999], rng.normal(0, 1e-4, log.t.size))
    amps = log.i + log.peak_a * (rng.normal(0, 0.015) + wander + rng.normal(0, 0.01, log.t.size))
    log.i = np.round(amps / log.peak_a * 128) * log.peak_a / 128
    log.v = np.round((log.v + rng.normal(0, 2e-3, log.t.size)) / 4.9e-3) * 4.9e-3


def wandering_zero(log, rng):
    """A quiet Hall sensor, whose zero follows the heat and the iron around it."""
    pole = np.exp(-np.median(np.diff(log.t)) / rng.uniform(60, 600))
    wander = lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=log.t.size))
    log.i += log.peak_a * rng.uniform(0.002, 0.008) * wander


def hum(log, rng):
    """The mains, aliased into both channels at a beat that the two clocks set."""
    beat = 2 * np.pi * 10 ** rng.uniform(-2, 0) * log.t + rng.uniform(0, 7)
    log.v += rng.uniform(0.001, 0.004) * np.sin(beat)
    log.i += log.peak_a * rng.uniform(0.003, 0.02) * np.sin(beat + rng.uniform(0, 7))


def rounded(log, rng):
    """Printed to a millivolt, and to two or three figures of the peak current."""
    step_a = 10 ** np.floor(np.log10(log.peak_a / 50))
    log.v, log.i = np.round(log.v, 3), np.round(log.i / step_a) * step_a


def auto_ranged(log, rng):
    """Printed to three figures, or shown by a meter of some thousand counts with three ranges."""
    counts = rng.choice([1000, 2000, 6000])
    least_a = log.peak_a / (1e9 if counts == 1000 else 100)
    step_a = 10 ** np.ceil(np.log10(np.maximum(np.abs(log.i), least_a) / counts))
    log.i = np.round(log.i / step_a) * step_a


def dead_zone(log, rng):
    """A meter that shows a small current as exactly 0."""
    log.i[np.abs(log.i) < rng.uniform(0.003, 0.015) * log.peak_a] = 0.0


def drifting_voltage(log, rng):
    """A converter whose reference follows the room's heating."""
    turns = log.t / rng.uniform(200, 1500) + rng.random()
    log.v *= 1 + rng.uniform(0.0003, 0.0015) * np.sin(2 * np.pi * turns)


def dips(log, rng):
    """A loose contact in the sense wire, some seconds at a time."""
    step_s = np.median(np.diff(log.t))
    for start_s in rng.uniform(0, log.t[-1], 6) * (np.arange(6) > 0):
        for row in np.searchsorted(log.t, start_s + np.cumsum(rng.uniform(0.3, 5, 3))):
            log.v[row : row + rng.integers(1, 3 + (step_s < 0.2))] *= rng.uniform(0.7, 0.95)


def clipping(log, rng):
    log.i = np.clip(log.i, *np.array([-1, 1]) * rng.uniform(0.7, 0.9) * np.abs(log.i).max())


def glitches(log, rng):
    """Kicks in the current and dips in the voltage, of up to three samples."""
    for row in rng.integers(log.t.size, size=12):
        rows = slice(row, row + rng.integers(1, 4))
        if rng.random() < 0.5:
            log.i[rows] += rng.uniform(-1, 1) * log.peak_a
        else:
            log.v[rows] *= rng.choice([0, rng.uniform(0.7, 1.1)])


def frequent_kicks(log, rng):
    """A converter's switching, on up to one reading of the current in fifty."""
    rows = rng.random(log.t.size) < rng.uniform(0.002, 0.02)
    log.i[rows] += log.peak_a * rng.normal(0, 0.4, rows.sum())


def failed_reads(log, rng):
    """A driver that returns 0 when the bus fails."""
    for channel in (log.v, log.i):
        channel[rng.random(log.t.size) < rng.uniform(0.002, 0.02)] = 0.0


def repeated_rows(log, rng):
    """Messages that are delivered twice, now and then or always."""
    twice = rng.random(log.t.size) < rng.choice([0.02, 0.3, 1])
    log.keep(np.repeat(np.arange(log.t.size), 1 + twice))


def held_voltage(log, rng):
    log.v = _held(log.v, log.t, rng)


def held_current(log, rng):
    log.i = _held(log.i, log.t, rng)


def interpolated_voltage(log, rng):
    log.v = _interpolated(log.v, log.t, rng)


def interpolated_current(log, rng):
    log.i = _interpolated(log.i, log.t, rng)


def blanks(log, rng):
    for channel in (log.v, log.i):
        channel[rng.random(log.t.size) < 0.03] = np.nan


def gaps(log, rng):
    for start_s in rng.uniform(0, log.t[-1], 5):
        log.keep((log.t < start_s) | (log.t > start_s + 10 ** rng.uniform(0, 1.9)))


def jittered_stamps(log, rng):
    log.t = np.sort(log.t + rng.exponential(0.3 * np.median(np.diff(log.t)), log.t.size))


def batched_stamps(log, rng):
    size = max(2, round(rng.uniform(0.2, 1) / np.median(np.diff(log.t))))
    batch, place = np.divmod(np.arange(log.t.size), size)
    arrival = log.t[np.minimum(batch * size + size - 1, log.t.size - 1)]
    log.t = arrival + rng.exponential(0.01, log.t.size)[batch] + 1e-4 * place


def whole_seconds(log, rng):
    log.t = np.floor(log.t)


def sparse_thermometer(log, rng):
    if log.celsius is not None:
        log.celsius[np.arange(log.t.size) % 20 != rng.integers(20)] = np.nan


def no_thermometer(log, rng):
    log.celsius = None


# Each with the alarms that name it truly, in the order in which they are applied.
ANALOGUE = {
    bypass: {"current_bypass", "sensor_gain", "poor_fit"},
    late_voltage: {"sensor_skew"},
    late_current: {"sensor_skew"},
    smoothed_voltage: {"sensor_skew"},
    smoothed_current: {"sensor_skew"},
    smoothed_both: {"sensor_skew"},
}
DIGITAL = {
    ripple: set(),
    pulsating: set(),
    chopped: {"poor_fit", "sensor_spikes"},  # the voltage does not follow its charge
    noisy_current: set(),
    averaged_noise: set(),
    wrong_zero: set(),
    cheap_parts: set(),
    wandering_zero: set(),
    hum: {"poor_fit"},  # it can be a third of what the load does
    drifting_voltage: set(),
    glitches: {"sensor_spikes"},
    dips: {"sensor_spikes"},
    frequent_kicks: {"sensor_spikes"},
    dead_zone: set(),
    rounded: set(),
    deadband: {"sensor_skew"},
    clipping: {"sensor_clipped"},
    auto_ranged: set(),
    held_voltage: {"sensor_skew"},
    held_current: {"sensor_skew"},
    interpolated_voltage: {"sensor_skew", "poor_fit"},  # it cuts the corners of short pulses
    interpolated_current: {"sensor_skew", "poor_fit"},
    failed_reads: {"sensor_spikes"},
    blanks: set(),
    jittered_stamps: set(),
    batched_stamps: {"clock_fault"},
    whole_seconds: {"clock_fault"},
    repeated_rows: {"clock_fault"},
    gaps: {"sample_gap"},
    sparse_thermometer: set(),
    no_thermometer: set(),
}
