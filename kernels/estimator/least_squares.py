"""Recursive least squares in information form, which cannot blow up as the covariance form can.

An information matrix here is the weighted sum of [x, y]ᵀ[x, y], so its last row holds the
right-hand side and its last element the sum of y². Learning is adding; the prior is added only
when solving, so that it can follow the estimate.
"""

from __future__ import annotations

import math

from kernels.arrays import Floats
from kernels.estimator.columns import SIDE, SIZE
from kernels.jit import inlined, part
from kernels.stack import zeros

_HALF = SIDE - SIDE // 2  # of a row: as much as fits in the vector registers of any processor


@part
def blend(total: Floats, first: Floats, second: Floats, weight: float) -> None:
    """total = first + weight·second."""
    line = zeros(SIDE)  # `total` may be `first`, which would keep the loop from using vectors
    for row in range(SIDE):
        for column in range(SIDE):
            line[column] = first[row, column] + weight * second[row, column]
        for column in range(SIDE):
            total[row, column] = line[column]


@part
def copy(target: Floats, source: Floats) -> None:
    blend(target, source, source, 0.0)


@part
def multiply(info: Floats, vector: Floats, product: Floats) -> float:
    """Set product = info·vector, and return vectorᵀ·product."""
    sums = zeros(SIDE)  # local, so that it lives in vector registers
    for row in range(SIDE):
        factor = vector[row]
        if factor:  # most directions have few parts
            for column in range(SIDE):
                sums[column] += factor * info[row, column]
    for row in range(SIDE):
        product[row] = sums[row]
    total = 0.0
    for row in range(SIDE):
        total += vector[row] * product[row]
    return total


@part
def add_process_noise(info: Floats, direction: Floats, variance: float) -> None:
    """Equation 7: forget along one direction, as if the coefficients took a random step there."""
    pull = zeros(SIDE)
    stiffness = multiply(info, direction, pull) if variance > 0 else 0.0
    if stiffness > 0:
        scale = 1 / math.sqrt(stiffness * (1 + 1e-12) + 1 / variance)
        for row in range(SIDE):
            pull[row] *= scale
        for row in range(SIDE):
            factor = pull[row]
            for column in range(SIDE):
                info[row, column] -= factor * pull[column]


@part
def loosen(info: Floats, column: int, spread: float) -> None:
    """The same for one coefficient."""
    direction = zeros(SIDE)
    direction[column] = 1.0
    add_process_noise(info, direction, spread**2)


@part
def add_measurement(info: Floats, gradient: Floats, value: float, variance: float) -> None:
    """Add that gradientᵀ·theta was found to be `value`. Overwrites the gradient's last element."""
    gradient[SIZE] = value
    for row in range(SIDE):
        for column in range(SIDE):
            info[row, column] += gradient[row] * gradient[column] / variance


@inlined
def _eliminate(upper: Floats, row: int, start: int) -> None:
    """Take the rows above out of the half of `row` that begins at column `start`."""
    left = zeros(_HALF)
    for column in range(min(_HALF, SIDE - start)):
        left[column] = upper[row, start + column]
    for above in range(row):
        factor = upper[above, row]
        for column in range(min(_HALF, SIDE - start)):
            left[column] -= factor * upper[above, start + column]
    for column in range(min(_HALF, SIDE - start)):
        upper[row, start + column] = left[column]


@part
def factorise(info: Floats, mean: Floats, spread: Floats, pinned: int, upper: Floats) -> None:
    """The Cholesky factor of the posterior, with the coefficients in the mask `pinned` held at 0.

    The last column is the right-hand side, already halfway solved.
    """
    for row in range(SIZE):
        free, precision = not pinned >> row & 1, 1 / spread[row] ** 2
        for column in range(SIDE):
            upper[row, column] = info[row, column] if free else 0.0
        if not free:
            continue
        upper[row, row] = upper[row, row] * (1 + 1e-13) + precision
        upper[row, SIZE] += precision * mean[row]
        if row < _HALF:
            _eliminate(upper, row, 0)
        _eliminate(upper, row, _HALF)
        # A pivot is never below the prior's precision, unless rounding has made it so.
        pivot = math.sqrt(max(upper[row, row], precision))
        inverse = 1 / pivot
        for column in range(SIDE):
            upper[row, column] *= inverse
        for column in range(row):
            upper[row, column] = 0.0
        upper[row, row] = pivot


@part
def _substitute(upper: Floats, pinned: int, theta: Floats) -> None:
    for row in range(SIZE - 1, -1, -1):
        total = upper[row, SIZE]
        for column in range(SIZE - 1, row, -1):  # the newest last, so that rows can overlap
            total -= upper[row, column] * theta[column]
        theta[row] = 0.0 if pinned >> row & 1 else total / upper[row, row]
    theta[SIZE] = -1.0


@part
def solve(
    info: Floats, mean: Floats, spread: Floats, signed: int, theta: Floats, upper: Floats
) -> None:
    """Equation 10: the most probable coefficients, with none of the first `signed` negative.

    `theta` ends in -1, so that thetaᵀ·info·theta is the sum of squared residuals. Its zeros on
    entry are the first guess of which bounds bind. `upper` is left as the factor without bounds.
    """
    pinned = 0
    for row in range(signed):
        pinned |= int(theta[row] == 0) << row
    for attempt in range(60):
        factorise(info, mean, spread, pinned, upper)
        _substitute(upper, pinned, theta)
        wrong = 0
        for row in range(signed):
            if pinned >> row & 1:
                gradient = -mean[row] / spread[row] ** 2
                for column in range(SIDE):
                    gradient += info[row, column] * theta[column]
                wrong |= int(gradient * spread[row] < -1e-6) << row
            else:
                wrong |= int(theta[row] < 0) << row
        if not wrong:
            break
        # Swapping all at once can cycle; one at a time cannot (Murty's rule).
        pinned ^= wrong if attempt < 4 else wrong & -wrong
    for row in range(signed):
        theta[row] = max(theta[row], 0.0)
    if pinned:
        factorise(info, mean, spread, 0, upper)


@part
def deviation(upper: Floats, gradient: Floats) -> float:
    """The posterior standard deviation of gradientᵀ·theta. Overwrites the gradient."""
    total = 0.0
    for row in range(SIZE):
        part = gradient[row] / upper[row, row]
        total += part * part
        for column in range(row + 1, SIZE):
            gradient[column] -= part * upper[row, column]
    return math.sqrt(total)
