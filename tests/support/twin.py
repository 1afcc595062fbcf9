"""The estimator in plain NumPy, equation by equation from docs/method.md.

It shares only the tuning table with the kernels. Where they use a recursion or a rank-one update,
this writes the whole matrix out. It follows a cell that does not change, through an unbroken log.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import lsq_linear

from kernels import tuning

MODES_S = 0.1 * 3000 ** (np.arange(tuning.MODES) / 7)
RELAXATIONS_S = np.array(tuning.RELAXATION_TIMES_S)
RESISTIVE = 1 / (1 + (np.r_[0, MODES_S] / 2) ** 2)
IN_ESR = 1 / (1 + (0.2 * np.pi * np.r_[0, MODES_S]) ** 2)
# The coefficients' places, in the order of equation 3.
BANK, S, OFFSET, LAG, RELAXED = slice(0, 11), 11, 12, 13, slice(14, 18)
LAW, OHM_SLOPE, COLD, SIZE = slice(18, 21), 21, slice(22, 27), 27
FAST, SLOW = 2, 4


def frames(time_s, voltage_v, current_a, count):
    """Means of `count` samples: time, voltage, current and charge."""
    charge_c = np.r_[0, np.cumsum(np.diff(time_s) * (current_a[1:] + current_a[:-1]) / 2)]
    whole = time_s.size // count * count
    return [x[:whole].reshape(-1, count).mean(1) for x in (time_s, voltage_v, current_a, charge_c)]


class Twin:
    def __init__(self, ratings, celsius):
        self.rated, self.celsius = ratings, celsius
        self.cold = np.expm1(-0.035 * (celsius - 25))
        self.ohm, self.per_f = ratings.rated_ohm, 1 / ratings.rated_f  # what scales the prior
        self.info, self.right = np.zeros((SIZE, SIZE)), np.zeros(SIZE)
        self.theta, self.modes_a, self.peak_a, self.recent_a = np.zeros(SIZE), None, 0.0, 0.0
        self.time_s = self.mean_a = 0.0

    def learn(self, p, noise_v, timing_s2):
        """One window's points, the first of which was the last of the window before."""
        self.timing_s2 = timing_s2  # what alignment leaves in doubt
        self.time_update(p, noise_v)
        self.move_zero(p)
        for _ in range(3):  # the regressors and the prior depend on the estimate
            ohm = self.ohm * (1 + 0.2 * self.cold)
            x, modes_a = self.regressors(p, ohm)
            rows = self.whiten(p, np.column_stack((x, p["volts"])), noise_v, ohm)
            x, y = rows[:, :SIZE], rows[:, SIZE]
            self.solve(self.info + x.T @ x, self.right + x.T @ y)
        self.info, self.right, self.modes_a = self.info + x.T @ x, self.right + x.T @ y, modes_a

    def regressors(self, p, ohm):
        """Equations 3, 4 and 5."""
        t, i, q = p["time_s"] - p["time_s"][0], p["current_a"], p["charge_c"] - p["charge_c"][0]
        modes = [i[0] * -np.expm1(-1 / MODES_S) if self.modes_a is None else self.modes_a]
        for h, mean, change in zip(np.diff(t), np.diff(q) / np.diff(t), np.diff(i), strict=True):
            start, end = mean - change / 2, mean + change / 2
            trail = MODES_S * change / h  # a mode trails a ramp by its time constant
            modes.append(end - trail + (modes[-1] - start + trail) * np.exp(-h / MODES_S))
        u = (p["volts"] - ohm * i) / self.rated.rated_v - 0.75
        between = u[:-1, None] + np.diff(u)[:, None] * (np.arange(20) + 0.5) / 20
        usual, x = 1 + 0.2 * self.cold, np.zeros((t.size, SIZE))
        bank = np.column_stack((i, modes))
        x[:, BANK] = bank * (1 + (usual - 1) * RESISTIVE)
        x[:, S], x[:, OFFSET], x[:, LAG] = q, t, usual * p["slope_a_per_s"]
        x[:, RELAXED] = np.exp(-t[:, None] / RELAXATIONS_S)
        x[1:, LAW] = np.array([np.cumsum(np.diff(q) * (between**n).mean(1)) for n in (1, 2, 3)]).T
        x[:, OHM_SLOPE] = usual * i * u
        own = i, i * (self.celsius + 20) / 45, bank[:, FAST], bank[:, SLOW], q
        x[:, COLD] = self.cold * np.column_stack(own)
        return x, modes[-1]

    def whiten(self, p, columns, noise_v, ohm):
        """Equation 6, as generalised least squares on the changes from point to point."""
        h, change_a, volts = np.diff(p["time_s"]), np.diff(p["current_a"]), self.rated.rated_v
        decades = np.log10(max(self.test_a / max(self.recent_a, *np.abs(p["current_a"])), 1))
        ripple = tuning.LAW_RIPPLE * (1 + decades**2)
        wander = (
            self.per_f**2 * np.abs(np.diff(p["unseen_c2"]))
            + (tuning.STEP_ERROR * ohm * change_a) ** 2
        )
        wander += ripple**2 * volts * self.per_f * np.abs(np.diff(p["charge_c"]))
        wander += (tuning.DRIFT_PER_ROOT_S * volts) ** 2 * h
        rough_a = p["rough_a"] + np.r_[0, tuning.STEP_ROUGHNESS * (0.2 + h / 2) * np.abs(change_a)]
        changes = np.diff(np.eye(p.size), axis=0)
        covariance = np.diag(wander) + changes * (noise_v**2 + (ohm * rough_a) ** 2) @ changes.T
        return np.linalg.solve(np.linalg.cholesky(covariance), changes @ columns)

    def step_along(self, direction, variance):
        """Equation 7."""
        pull = self.info @ direction
        share = variance / (variance * direction @ pull + 1)
        self.right = self.right - share * pull * (direction @ self.right)
        self.info = self.info - share * np.outer(pull, pull)

    def time_update(self, p, noise_v):
        """Drift by equation 7, and relaxation by equation 8."""
        passed_s, self.time_s = p["time_s"][0] - self.time_s, p["time_s"][0]
        self.recent_a = max(self.recent_a * np.exp(-passed_s / 60), *np.abs(p["current_a"]))
        self.peak_a = max(self.peak_a, self.recent_a)
        resistive = np.r_[RESISTIVE, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 0, 0]
        of_cell = np.r_[np.ones(12), 0, 1, np.zeros(4), np.ones(9)] * self.theta
        offset = np.eye(SIZE)[OFFSET] * max(self.peak_a, self.rated.typical_a) * self.per_f
        ways = resistive * of_cell, (1 - resistive) * of_cell, offset
        for direction, size in zip(ways, tuning.DRIFT_PER_ROOT_DAY, strict=True):
            self.step_along(direction, size**2 * passed_s / 86400)
        least_v = tuning.DRIFT_PER_ROOT_S * self.rated.rated_v
        keep, unseen_v = np.ones(SIZE), np.zeros(4)
        keep[RELAXED] = np.exp(-passed_s / RELAXATIONS_S)
        if self.modes_a is None:
            self.info[RELAXED, RELAXED] = np.eye(4) / least_v**2
            unseen_v = self.unseen_past_v(p, noise_v)
        self.info, self.right = self.info / np.outer(keep, keep), self.right / keep
        for direction, size in zip(np.eye(SIZE)[RELAXED], unseen_v + least_v, strict=True):
            self.step_along(direction, size**2)

    def move_zero(self, p):
        """A step of the mean current may be one of the sensor's zero, as far as that can go."""
        span_s, change_c = np.ptp(p["time_s"]), p["charge_c"][-1] - p["charge_c"][0]
        most_a = self.peak_a * min(tuning.ZERO_WANDER * np.sqrt(span_s), tuning.OFFSET_SPREAD)
        step_a, self.mean_a = abs(change_c / span_s - self.mean_a), change_c / span_s
        size_a = min(tuning.ZERO_MARGIN * step_a, most_a)
        self.step_along(np.eye(SIZE)[OFFSET], (size_a * self.per_f) ** 2)

    def unseen_past_v(self, p, noise_v):
        swing_v = np.minimum(self.per_f * self.rated.typical_a * RELAXATIONS_S, self.rated.rated_v)
        moved_v = np.abs(p["volts"] - p["volts"][0])[1:] + 3 * noise_v
        driven = self.per_f * np.maximum.accumulate(np.abs(p["current_a"]))[1:]
        slowest = np.min(moved_v / (p["time_s"][1:] - p["time_s"][0]) + driven)
        return np.minimum(tuning.RELAXATION_SHARE * swing_v, slowest * RELAXATIONS_S)

    def prior(self):
        """Equation 9."""
        r, s, rated = self.ohm, self.per_f, self.rated
        mean, spread = np.zeros(SIZE), np.full(SIZE, rated.rated_v)
        mean[BANK], mean[S], mean[LAW] = np.r_[r, 0.01 * s * MODES_S], s, (-0.3 * s, 0.3 * s, 0)
        pores = 0.012 * s * MODES_S + 0.1 * r + self.theta[1:11] / 3
        spread[BANK] = np.r_[3 * max(r, rated.rated_ohm), pores]
        spread[S], spread[LAW] = 3 * max(s, 1 / rated.rated_f), s * np.array([0.2, 0.4, 0.7])
        spread[OFFSET] = 0.005 * max(self.peak_a, rated.typical_a) * s
        spread[OFFSET] += min(abs(self.theta[OFFSET]) / 2, 4 * spread[OFFSET])
        spread[LAG], spread[OHM_SLOPE] = np.sqrt(0.03**2 + self.timing_s2) * r, 0.15 * r
        spread[COLD] = 0.072 * r, 0.048 * r, 0.032 * r, 0.032 * r + mean[SLOW], 0.004 * s
        mean[COLD.start] = -self.theta[COLD][2:4] @ IN_ESR[[FAST, SLOW]]
        return mean, spread

    def solve(self, info, right):
        """Equations 10 and 12."""
        mean, spread = self.prior()
        precision = info * np.outer(spread, spread) + np.eye(SIZE)
        lower = np.linalg.cholesky(precision)
        target = np.linalg.solve(lower, right * spread + mean / spread)
        bounds = np.r_[np.zeros(11), np.full(SIZE - 11, -np.inf)], np.inf
        self.theta = spread * lsq_linear(lower.T, target, bounds, "bvls").x
        covariance = np.linalg.inv(precision) * np.outer(spread, spread)
        esr = np.r_[IN_ESR, np.zeros(SIZE - 11)]
        s = 0.02j * np.pi
        elastance = np.r_[0, np.real(s / (1 + s * MODES_S)), 1, np.zeros(SIZE - 12)]
        self.ohm_deviation = np.sqrt(esr @ covariance @ esr)
        if self.ohm_deviation < esr @ self.theta / 2:
            self.ohm = esr @ self.theta
        if np.sqrt(elastance @ covariance @ elastance) < elastance @ self.theta / 2:
            self.per_f = elastance @ self.theta

    @property
    def test_a(self):
        return 0.04 * self.rated.rated_f * self.rated.rated_v

    def capacitance_f(self):
        """Equation 13."""
        theta, amps, rated_v = self.theta, -self.test_a, self.rated.rated_v

        def terminal(t, fall_v):
            volts = rated_v + fall_v + amps * (theta[0] - theta[1:11] @ np.expm1(-t / MODES_S))
            slope_v = theta[OHM_SLOPE] * amps
            u = ((volts - self.ohm * amps) / rated_v - 0.75) / (1 - slope_v / rated_v)
            return volts + slope_v * u, u

        def falling(t, y):
            return [amps * (theta[S] + theta[LAW] @ terminal(t, y[0])[1] ** np.arange(1, 4))]

        levels = [lambda t, y, k=k: terminal(t, y[0])[0] - k * rated_v for k in (0.8, 0.4)]
        found = solve_ivp(falling, (0, 17), [0], events=levels, rtol=1e-9, max_step=1)
        return self.test_a * (found.t_events[1][0] - found.t_events[0][0]) / (0.4 * rated_v)
