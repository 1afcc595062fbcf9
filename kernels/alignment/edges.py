"""What the current's own steps show of a filter on it: how slow that is, and of which shape."""

from __future__ import annotations

import math
from typing import NamedTuple

from kernels import tuning
from kernels.alignment.chain import Chain
from kernels.intake.frames import Frame
from kernels.jit import inlined, part
from kernels.recent import recent_gain
from kernels.records import Table


class Edge(NamedTuple):
    lag_s: float  # NaN if the window holds only a part of the edge
    skewness: float
    width_s: float  # of the short pulse that it begins, or else infinity


@inlined
def _rise_a(frames: Table[Frame], k: int) -> float:
    """Into frame k; 0 beyond either end."""
    return frames[k].current_a - frames[k - 1].current_a if 0 < k < frames.size else 0.0


@inlined
def _steepness_a(frames: Table[Frame], k: int) -> float:
    """Without a lone sample that is nearly all of it: a spike says nothing of a filter."""
    lone_a = frames[k].lone_a / frames[k].samples - frames[k - 1].lone_a / frames[k - 1].samples
    whole_a, rest_a = abs(_rise_a(frames, k)), abs(_rise_a(frames, k) - lone_a)
    return rest_a if rest_a < whole_a / 4 else whole_a


@part
def _end_of_edge(frames: Table[Frame], k: int, onward: int) -> int:
    """The first frame after k, or before it, into which the current does not rise as into k."""
    step_a, k = _rise_a(frames, k), k + onward
    while _rise_a(frames, k) * step_a > tuning.EDGE_END * step_a**2:
        k += onward
    return k


@inlined
def _shared_lag(steps: float) -> float:
    """In steps, of a rise that this many share. Averaging shares even a sharp one between two."""
    return math.sqrt(max(steps**2 - 4, 0.0)) / 2


@part
def _framed_lag(frames: Table[Frame], first: int, end: int) -> float:
    """In frames. Noise or a spike makes the samples' changes look sharp, but hardly theirs."""
    base_a, squares_a2 = frames[first].current_a, 1e-30
    rise_a = frames[end - 1].current_a - base_a
    for k in range(first + 1, end):
        least_a = frames[k].low_a if rise_a > 0 else frames[k].high_a
        squares_a2 += _rise_a(frames, k) ** 2
        if (least_a - base_a) * rise_a <= tuning.EDGE_END / 4 * rise_a**2:
            squares_a2 = (frames[k].current_a - base_a) ** 2 + 1e-30  # what went before was a blip
    return _shared_lag(rise_a**2 / squares_a2)


@part
def _lag_s(frames: Table[Frame], first: int, end: int, start_a: float, noise_a: float) -> float:
    """A rise that n samples share lags by n/2 of them, behind a first-order filter or a mean.

    `noise_a` is the change from sample to sample that there would be without it.
    """
    squares_a2, span_s, samples = 1e-30, 0.0, 0.0
    for k in range(first, end):
        squares_a2 += frames[k].samples * frames[k].jitter_a ** 2
        span_s, samples = span_s + frames[k].span_s, samples + frames[k].samples
    squares_a2 -= min(samples * noise_a**2, squares_a2 / 2)
    rise_a = frames[end - 1].current_a - start_a
    if rise_a * _rise_a(frames, end) > 0:  # a first-order filter's tail goes on for another lag
        rise_a += _rise_a(frames, end) * (rise_a**2 / squares_a2 * (end - first) / samples + 1) / 2
    by_frames_s = span_s / (end - first) * _framed_lag(frames, first, end)
    lag_s = max(span_s / samples * _shared_lag(rise_a**2 / squares_a2), by_frames_s)
    return min(lag_s, span_s)  # a chopped current can rise with next to no change seen


@part
def _moments(edge: Table[Frame]) -> tuple[float, float]:
    """The mean time of the rise through these frames, and its skewness."""
    rise_a = edge[edge.size - 1].current_a - edge[0].current_a
    mean_s = square_s2 = cube_s3 = 0.0
    for k in range(1, edge.size):
        share, time_s = _rise_a(edge, k) / (rise_a + 1e-30), edge[k].time_s - edge[0].time_s
        mean_s, square_s2 = mean_s + share * time_s, square_s2 + share * time_s**2
        cube_s3 += share * time_s**3
    variance_s2 = max(square_s2 - mean_s**2, 0.0)
    skew_s3 = cube_s3 - 3 * mean_s * variance_s2 - mean_s**3
    return edge[0].time_s + mean_s, skew_s3 / (variance_s2 + tuning.LEAST_SMOOTHING_S**2) ** 1.5


@part
def _end_of_pulse(frames: Table[Frame], first: int, end: int, step_a: float) -> int:
    """The frame into which a rise begins to fall back, if that is within a filter's reach; or 0."""
    for k in range(end, frames.size):
        if frames[k - 1].time_s - frames[first].time_s > 2 * tuning.SLOWEST_EDGE_S:
            break
        if _rise_a(frames, k) * step_a < -tuning.PULSE_FALL[0] * step_a**2:
            base_a, last = frames[first].current_a, _end_of_edge(frames, k, 1) - 1
            left_a, top_a = frames[last].current_a - base_a, frames[end - 1].current_a - base_a
            return k * (1 - left_a / top_a > tuning.PULSE_FALL[1])
    return 0


@part
def _is_spiked(frames: Table[Frame], first: int, end: int, steepest: int) -> bool:
    """A lone sample cuts an edge short, or is all there is of one. A pulse's tip has flanks."""
    lone_a = 0.0
    for k in range(max(first - 1, 0), min(end + 1, frames.size)):
        flank_a = min(frames[max(k - 2, 0)].jitter_a, frames[min(k + 2, frames.size - 1)].jitter_a)
        if abs(frames[k].lone_a) > flank_a:
            lone_a = max(lone_a, abs(frames[k].lone_a) / frames[k].samples)
    return lone_a > _steepness_a(frames, steepest) / 4


@part
def sharpest_edge(frames: Table[Frame], known_s: float = 0.0) -> Edge:
    """`known_s` is the lag of the edges before."""
    steepest, least_s = 1, tuning.LEAST_SMOOTHING_S
    for k in range(2, frames.size):
        steepest = k if _steepness_a(frames, k) > _steepness_a(frames, steepest) else steepest
    first, end = _end_of_edge(frames, steepest, -1), _end_of_edge(frames, steepest, 1)
    noise_a = min(frames[max(first - 1, 0)].jitter_a, frames[min(end, frames.size - 1)].jitter_a)
    lag_s = _lag_s(frames, first, end, frames[first].current_a, noise_a)
    # A record may begin just before a sharp step, but a slow one may have been under way.
    seen = end < frames.size and (first > 0 or (frames[0].after_gap and lag_s < least_s))
    middle_s, skewness = _moments(frames[first:end])
    back = _end_of_pulse(frames, first, end, _rise_a(frames, steepest))
    if not (back and seen):
        known = seen or lag_s > tuning.SLOWEST_EDGE_S
        known &= lag_s >= known_s or not _is_spiked(frames, first, end, steepest)
        return Edge(lag_s if known else math.nan, skewness, math.inf)
    # The pulse cuts its own rise short, but its end shows all of a first-order filter. After a rise
    # that is surely sharp, a slow end is a charger's taper.
    top, end = frames[back], _end_of_edge(frames, back, 1)
    top_a = top.high_a + top.jitter_a if _rise_a(frames, back) < 0 else top.low_a - top.jitter_a
    back_s, skewness = _moments(frames[back - 1 : end])
    if lag_s or top.span_s > least_s * top.samples:
        lag_s = max(lag_s, _lag_s(frames, back, end, top_a, noise_a))
    return Edge(lag_s, skewness, back_s - middle_s)


@inlined
def is_ramp(chain: Chain) -> bool:
    """Whether the edges are straight, as behind a running mean, and have no filter's tail."""
    return chain.edge_skewness < tuning.RAMP_SKEWNESS


@inlined
def filter_lag_s(chain: Chain) -> float:
    """`e` of equation 1: the lag of the edges, unless they are so slow that they are the load's."""
    return chain.edge_s if chain.edge_s <= tuning.SLOWEST_EDGE_S else 0.0


@inlined
def ramp_lag_s(chain: Chain) -> float:
    """Of the running mean that the current may have been through, or 0."""
    lag_s = filter_lag_s(chain)
    return lag_s if lag_s > tuning.LEAST_SMOOTHING_S and is_ramp(chain) else 0.0


@part
def follow_edges(chain: Chain, edge: Edge) -> None:
    """A filter slows every edge alike, so a far slower one is the load's own, such as a taper."""
    (lag_s, skewness, width_s), least_s = edge, tuning.LEAST_SMOOTHING_S
    gain = recent_gain(chain.searches)
    # A running mean and a short pulse can change places, so take what agrees with the others.
    if is_ramp(chain) and abs(width_s / 2 - chain.edge_s) < chain.edge_s - lag_s:
        lag_s = width_s / 2
    complete = width_s == math.inf  # a short pulse may be over before its edge is
    young = chain.searches < tuning.CONFIRMING_WINDOWS  # later, it is likelier a glitch on a step
    if complete and young and chain.edge_s > 2 * (lag_s + least_s):
        gain, chain.searches = 1.0, 0  # chains were tried behind a filter that is not there
    elif chain.searches and lag_s > 2 * chain.edge_s + least_s:
        gain = tuning.RECENT_WEIGHT**2
    elif complete and lag_s < chain.edge_s:
        gain = max(gain, 1 / tuning.CONFIRMING_WINDOWS)
    chain.edge_s += gain * (lag_s - chain.edge_s)
    chain.edge_skewness += gain * (skewness - chain.edge_skewness)
