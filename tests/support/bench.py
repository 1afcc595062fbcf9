"""Bench logs of a cell whose figures have closed forms: Q = (C0 + K·U)·U behind a resistor."""

import numpy as np

from hw.source import Block

RATED_V = 2.7


class Bench:
    """Each step adds samples and returns the bench. The last sample of a step is at its end."""

    def __init__(self, c0_f=25.0, k_f_per_v=0.0, ohm=0.025, start_v=0.1, rate_hz=50):
        self.c0_f, self.k_f_per_v, self.ohm, self.rate_hz = c0_f, k_f_per_v, ohm, rate_hz
        self._inner_v = start_v
        self._volts, self._amps = [[start_v]], [[0.0]]

    def rest(self, seconds):
        ticks = round(seconds * self.rate_hz)
        return self._add(np.full(ticks, self._inner_v), np.zeros(ticks))

    def hold(self, volts, seconds):
        decay = np.exp(-self._clock(seconds) / (self.ohm * self._farads(volts)))
        inner_v = volts + (self._inner_v - volts) * decay
        return self._add(inner_v, (volts - inner_v) / self.ohm)

    def to(self, volts, amps):
        """At a current of this size, until the terminals reach `volts`."""
        amps *= np.sign(volts - self._inner_v)
        start_c = self._charge_c(self._inner_v)
        seconds = (self._charge_c(volts - amps * self.ohm) - start_c) / amps
        charge_c = start_c + amps * self._clock(seconds)
        root = np.sqrt(self.c0_f**2 + 4 * self.k_f_per_v * charge_c)
        return self._add(2 * charge_c / (self.c0_f + root), np.full(len(charge_c), amps))

    def sweep(self, volts, v_per_s):
        start_v = self._volts[-1][-1]
        clock = self._clock(abs(volts - start_v) / v_per_s)
        terminal_v = start_v + np.sign(volts - start_v) * v_per_s * clock
        inner_v, now_v = np.empty(len(clock)), self._inner_v
        for k, target_v in enumerate(terminal_v):
            share = 1 / (1 + self.rate_hz * self.ohm * self._farads(now_v))
            inner_v[k] = now_v = now_v + share * (target_v - now_v)
        return self._add(inner_v, (terminal_v - inner_v) / self.ohm)

    def iec(self, amps, hold_s=1800, end_v=0.5):
        return self.to(RATED_V, 2.0).hold(RATED_V, hold_s).to(end_v, amps).rest(5)

    def six_step(self, cycles=2, amps=1.875, top_rest_s=15, rebound_s=5):
        for _ in range(cycles):
            self.to(RATED_V, amps).rest(top_rest_s).to(RATED_V / 2, amps).rest(rebound_s)
        return self

    def block(self, noise_v=0.0, noise_a=0.0, celsius=None, seed=1):
        volts, amps = np.concatenate(self._volts), np.concatenate(self._amps)
        noise = np.random.default_rng(seed).normal(size=(2, len(volts)))
        time_s = np.arange(len(volts)) / self.rate_hz
        return Block.of(time_s, volts + noise_v * noise[0], amps + noise_a * noise[1], celsius)

    def _clock(self, seconds):
        return np.arange(1, round(seconds * self.rate_hz) + 1) / self.rate_hz

    def _charge_c(self, volts):
        return (self.c0_f + self.k_f_per_v * volts) * volts

    def _farads(self, volts):
        return self.c0_f + 2 * self.k_f_per_v * volts

    def _add(self, inner_v, amps):
        if len(amps):
            self._inner_v = inner_v[-1]
            self._volts.append(inner_v + self.ohm * amps)
            self._amps.append(amps)
        return self


def write_log(path, block, current=True):
    cells = block.voltage_v.shape[1]
    names = ["time_s", *(["voltage_v"] if cells == 1 else (f"cell{k + 1}_v" for k in range(cells)))]
    columns = [block.time_s, block.voltage_v, *[block.current_a] * current, block.temperature_c]
    names += ["current_a"] * current + ["temperature_c"] * block.temperature_c.shape[1]
    np.savetxt(path, np.column_stack(columns), "%.6f", ",", header=",".join(names), comments="")
    return path
