"""The law of a sum of many variables, from a trapezoid sum over its characteristic function.

With K nodes the sum gives P(m) + P(m ± K) + …, so K is chosen to make those aliases negligible.
Of the K nodes only those near a peak of |φ| matter, and a branch-and-bound search finds them all.
"""

import math

import numpy as np
from numpy.typing import NDArray

from isep.numerics.series import Floats, Ints, Series, Terms

Complexes = NDArray[np.complex128]

MAX_NODES = 3_000_000_000  # products of two node numbers must fit in 64 bits
_MAX_CELLS = 4_000_000
MAX_CANCELLATION = 50.0
LOG_ALIAS = 85.0
_BRANCHES = 8


def ratios(terms: Terms, tilt: float, total: int, lag: int, depth: int) -> tuple[float, Floats] | None:
    """See `convolution.ratios`. None if this route would be slow or would lose digits."""
    nodes = node_count(terms, tilt, total) + max(lag, depth)
    if nodes > MAX_NODES:
        return None
    laws = [Transform(series, count, tilt, nodes) for series, count in terms]
    node = significant_nodes(laws, nodes, depth)
    if node is None:
        return None

    logs = [law.log_transform(node) for law in laws]
    offset = total - sum(law.count * law.mode for law in laws)
    log_rest = sum(law.count * log for law, log in zip(laws, logs, strict=True)) - logs[0]
    mirrored = np.where((node == 0) | (2 * node == nodes), 1.0, 2.0)
    rest = mirrored * np.exp(log_rest - 1j * phase(node, offset, nodes))
    full = rest * np.exp(logs[0])

    at_total = full.real.sum()
    at_lag = (full * np.exp(1j * phase(node, lag, nodes))).real.sum()
    if min(at_total, at_lag) * MAX_CANCELLATION < np.abs(full).sum():
        return None
    shifts = np.exp(1j * phase(node[:, None], np.arange(depth) - laws[0].mode, nodes))
    return at_lag / at_total, np.maximum((rest[:, None] * shifts).real.sum(axis=0), 0.0) / at_total


def phase(node: Ints, multiple: Ints | int, nodes: int) -> Floats:
    """multiple·θ in (−π, π]. Reducing it in whole numbers keeps full precision at the side peaks."""
    turns = node * (multiple % nodes) % nodes
    return 2 * np.pi / nodes * np.where(2 * turns > nodes, turns - nodes, turns)


def chord(angle: Floats) -> Complexes:
    """exp(i·angle) − 1, accurate for small angles."""
    return -2 * np.sin(angle / 2) ** 2 + 1j * np.sin(angle)


class Transform:
    """The characteristic function φ of one tilted series with a flat tail, centred on its mode."""

    def __init__(self, series: Series, count: int, tilt: float, nodes: int) -> None:
        self.count, self.nodes, self.period = count, nodes, series.period
        self.share, self.go_on, self.stop, _ = series.runs(tilt)
        self.mode = int(series.first[self.share.argmax()])
        self.distance = series.first - self.mode

    def log_transform(self, node: Ints) -> Complexes:
        step = chord(phase(node[:, None], self.distance, self.nodes))
        turn = self.go_on * chord(phase(node[:, None], self.period, self.nodes))
        less_one = (self.share * (self.stop * step + turn) / (self.stop - turn)).sum(axis=1)
        x, y = less_one.real, less_one.imag
        return 0.5 * np.log1p(np.maximum(x * (2 + x) + y * y, -1 + 1e-16)) + 1j * np.arctan2(y, 1 + x)

    def log_bound(self, centre: Ints, radius: int) -> Floats:
        """An upper bound of log|φ| within `radius` nodes of `centre`, from a bound of |φ′|."""
        width = 2 * np.pi / self.nodes * radius
        from_pole = np.abs(phase(centre[:, None], self.period, self.nodes)) - self.period * width
        gap = np.sqrt(self.stop**2 + 4 * self.go_on * np.sin(np.maximum(from_pole, 0) / 2) ** 2)
        slope = self.share * self.stop / gap * (np.abs(self.distance) + self.period * self.go_on / gap)
        size = np.exp(self.log_transform(centre).real)
        return np.log(np.minimum(size + width * slope.sum(axis=1), 1.0))


def node_count(terms: Terms, tilt: float, total: int) -> int:
    """A distance from `total` beyond which Chernoff's bound makes the sum's law negligible."""
    shrink = 0.5 ** np.arange(48)
    nudge = np.concatenate([[0.0], 0.9 * tilt * shrink, -8.0 * shrink])
    log_sum = np.sum([count * series.runs(tilt - nudge).log_sum for series, count in terms], axis=0)
    distance = (log_sum[1:] - log_sum[0] - nudge[1:] * total + LOG_ALIAS) / np.abs(nudge[1:])
    above, below = distance.reshape(2, -1).min(axis=1)
    return math.ceil(max(above, min(below, total + 1)))


def significant_nodes(laws: list[Transform], nodes: int, depth: int) -> Ints | None:
    """Every node of the half circle at which the product of the φ, less one factor, can matter."""
    floor = -40.0 - math.log(nodes)
    cells = max(depth, sum(len(law.share) for law in laws))
    width = _BRANCHES ** max(0, math.ceil(math.log(nodes / 512, _BRANCHES)))
    start = np.arange(0, nodes // 2 + 1, width)
    while len(start) * cells <= _MAX_CELLS:
        if width == 1:
            return start
        bounds = [law.log_bound(start + width // 2, width // 2) for law in laws]
        bound = sum(law.count * each for law, each in zip(laws, bounds, strict=True)) - bounds[0]
        width //= _BRANCHES
        start = (start[bound > floor, None] + width * np.arange(_BRANCHES)).ravel()
        start = start[start <= nodes // 2]
    return None
