"""The distribution of a sum of many variables, by Fourier inversion of its characteristic function φ.

The inversion integral over the unit circle is done by the trapezoid rule. With K nodes that gives P(m) + P(m
± K) + …, so a Chernoff bound chooses K large enough to make those aliases negligible. Only the few nodes near
a peak of |φ| matter, and a branch-and-bound search finds them all. The cost therefore hardly depends on the
number of variables.
"""

import math

import numpy as np
from numpy.typing import NDArray

from isep.numerics.series import Floats, Ints, Series, Terms

Complexes = NDArray[np.complex128]

MAX_NODES = 3_000_000_000
"""The most nodes on the circle. The product of two node numbers must fit in a signed 64-bit integer."""
_MAX_CELLS = 4_000_000
"""The most entries, nodes × runs or nodes × depth, in one array. Set by judgement, to limit memory."""
MAX_CANCELLATION = 50.0
"""The largest accepted ratio of the sum of the terms' sizes to the result.

It is set by judgement, so that cancellation costs less than two digits.
"""
LOG_ALIAS = 85.0
"""The aliases have a probability below exp(−LOG_ALIAS), or about 1e-37.

The margin is set by judgement. A larger one needs more nodes.
"""
_BRANCHES = 8
"""The parts into which the search splits a range of nodes. Set by judgement; it affects the speed."""


def ratios(terms: Terms, tilt: float, total: int, lag: int, depth: int) -> tuple[float, Floats] | None:
    """Compute ratios of probabilities of a sum S of independent variables, by Fourier inversion.

    Returns P(S = total − lag) / P(S = total), and the array of P(S′ = total − k) / P(S = total) for
    k < depth. Returns None if this method would be slow or would lose digits.

    `terms` lists pairs (weights, number of variables that have them), and a variable has the distribution
    P(k) ∝ weight(k) exp(−tilt·k). S′ is S without one variable of the first pair. All weights must be
    constant or periodic at large k.
    """
    nodes = node_count(terms, tilt, total) + max(lag, depth)
    if nodes > MAX_NODES:
        return None
    transforms = [Transform(series, count, tilt, nodes) for series, count in terms]
    node = significant_nodes(transforms, nodes, depth)
    if node is None:
        return None

    logs = [transform.log_transform(node) for transform in transforms]
    offset = total - sum(transform.count * transform.mode for transform in transforms)
    log_rest = sum(transform.count * log for transform, log in zip(transforms, logs, strict=True)) - logs[0]
    # Only half of the circle is summed, so each node also stands for its complex conjugate.
    mirrored = np.where((node == 0) | (2 * node == nodes), 1.0, 2.0)
    rest = mirrored * np.exp(log_rest - 1j * phase(node, offset, nodes))
    full = rest * np.exp(logs[0])

    at_total = full.real.sum()
    at_lag = (full * np.exp(1j * phase(node, lag, nodes))).real.sum()
    if min(at_total, at_lag) * MAX_CANCELLATION < np.abs(full).sum():
        return None
    shifts = np.exp(1j * phase(node[:, None], np.arange(depth) - transforms[0].mode, nodes))
    return at_lag / at_total, np.maximum((rest[:, None] * shifts).real.sum(axis=0), 0.0) / at_total


def phase(node: Ints, multiple: Ints | int, nodes: int) -> Floats:
    """Return the angle 2π × multiple × node / nodes, reduced to (−π, π].

    The reduction is done in whole numbers, which keeps full precision near every multiple of 2π.
    """
    turns = node * (multiple % nodes) % nodes
    return 2 * np.pi / nodes * np.where(2 * turns > nodes, turns - nodes, turns)


def expm1_i(angle: Floats) -> Complexes:
    """Return exp(i·angle) − 1, without cancellation at small angles."""
    return -2 * np.sin(angle / 2) ** 2 + 1j * np.sin(angle)


class Transform:
    """The characteristic function φ(θ) of one variable, at the angles θ = 2π node / nodes.

    The variable has P(k) ∝ weight(k) exp(−tilt·k), where the weights `series` are constant or periodic at
    large k. It is measured from `mode`, the start of the likeliest geometric sequence in `series`. `count` is
    the number of such variables in the sum that is to be inverted.
    """

    def __init__(self, series: Series, count: int, tilt: float, nodes: int) -> None:
        self.count, self.nodes, self.period = count, nodes, series.period
        self.share, self.go_on, self.stop, _ = series.runs(tilt)
        self.mode = int(series.first[self.share.argmax()])
        self.distance = series.first - self.mode

    def log_transform(self, node: Ints) -> Complexes:
        """Return the logarithm of the characteristic function φ at the angles 2π node / nodes.

        It is computed from φ − 1, to stay accurate near a peak.
        """
        step = expm1_i(phase(node[:, None], self.distance, self.nodes))
        turn = self.go_on * expm1_i(phase(node[:, None], self.period, self.nodes))
        less_one = (self.share * (self.stop * step + turn) / (self.stop - turn)).sum(axis=1)
        x, y = less_one.real, less_one.imag
        return 0.5 * np.log1p(np.maximum(x * (2 + x) + y * y, -1 + 1e-16)) + 1j * np.arctan2(y, 1 + x)

    def log_bound(self, centre: Ints, radius: int) -> Floats:
        """Bound the characteristic function φ: return a ceiling on log|φ| near each node in `centre`.

        It holds within `radius` nodes on either side, and follows from a bound on |φ′|.
        """
        width = 2 * np.pi / self.nodes * radius
        from_pole = np.abs(phase(centre[:, None], self.period, self.nodes)) - self.period * width
        gap = np.sqrt(self.stop**2 + 4 * self.go_on * np.sin(np.maximum(from_pole, 0) / 2) ** 2)
        slope = self.share * self.stop / gap * (np.abs(self.distance) + self.period * self.go_on / gap)
        size = np.exp(self.log_transform(centre).real)
        return np.log(np.minimum(size + width * slope.sum(axis=1), 1.0))


def node_count(terms: Terms, tilt: float, total: int) -> int:
    """Return how many points on the unit circle the Fourier inversion of P(sum = `total`) needs.

    With K points the result also includes the aliases P(total ± K), and so on. So K is a distance from
    `total` beyond which Chernoff's bound puts the probability of the sum below exp(−LOG_ALIAS).
    """
    shrink = 0.5 ** np.arange(48)
    nudge = np.concatenate([[0.0], 0.9 * tilt * shrink, -8.0 * shrink])
    log_sum = np.sum([count * series.runs(tilt - nudge).log_sum for series, count in terms], axis=0)
    distance = (log_sum[1:] - log_sum[0] - nudge[1:] * total + LOG_ALIAS) / np.abs(nudge[1:])
    above, below = distance.reshape(2, -1).min(axis=1)
    return math.ceil(max(above, min(below, total + 1)))


def significant_nodes(transforms: list[Transform], nodes: int, depth: int) -> Ints | None:
    """Return the indices j ≤ nodes/2 at which a sum's characteristic function, at 2πj/nodes, can matter.

    `transforms` describes the variables of the sum. One variable of the first is left out, so the result
    serves the sum both with and without it. Ranges of indices are split repeatedly, and dropped once their
    upper bound is negligible. Returns None if too many remain for an array with `depth` entries for each.
    """
    floor = -40.0 - math.log(nodes)
    cells = max(depth, sum(len(transform.share) for transform in transforms))
    width = _BRANCHES ** max(0, math.ceil(math.log(nodes / 512, _BRANCHES)))
    start = np.arange(0, nodes // 2 + 1, width)
    while len(start) * cells <= _MAX_CELLS:
        if width == 1:
            return start
        bounds = [transform.log_bound(start + width // 2, width // 2) for transform in transforms]
        bound = (
            sum(transform.count * each for transform, each in zip(transforms, bounds, strict=True))
            - bounds[0]
        )
        width //= _BRANCHES
        start = (start[bound > floor, None] + width * np.arange(_BRANCHES)).ravel()
        start = start[start <= nodes // 2]
    return None
