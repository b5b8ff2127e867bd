"""The Fourier sum for gaps that nearly all lie on a lattice of stride d.

If the ring's length needs one of the rare gaps off the lattice, the d peaks of φ^N cancel. So φ is split by
residue mod d, φ = φ_0 (1 + Σ_r ψ_r), and its power is taken with the residues kept apart. Each residue then
has one peak, and keeps its digits however unlikely it is.
"""

import math

import numpy as np

from isep.numerics import fourier
from isep.numerics.few_tails import most_of
from isep.numerics.fourier import Complexes, chord, phase
from isep.numerics.series import Floats, Ints, Series

# With more gaps than this off the lattice, the side peaks are too low to cancel the main one.
_MOST_STRAYS = 30.0
_FEWEST_ON_LATTICE = 16
_MAX_CELLS = 2_000_000
_LOWEST_CHANCE = 1e-250
_LOG_NEGLIGIBLE = -62.0  # even when summed over the most nodes


def ratios(
    weights: Series, N: int, tilt: float, holes: int, lag: int, depth: int
) -> tuple[float, Floats] | None:
    """See `convolution.ratios`. None if there is no lattice, or this route would be slow or lose digits."""
    weights = weights.with_least_period()
    site, stride = _lattice(weights, N, tilt)
    if stride < 2 or stride * max(stride, weights.period) * 64 > _MAX_CELLS:
        return None
    gaps = _Gaps(weights, tilt, site, stride)
    # The residues that the holes must have, and their chances.
    needed = (holes - np.array([0, lag]) - N * site) % stride
    odds = gaps.strays(np.zeros(1, np.int64), stride)
    at_zero = _plus_one(_power(odds, N))[0].real
    rarest = at_zero[needed].min() / at_zero.sum()
    if not rarest > _LOWEST_CHANCE:
        return None

    # Chernoff's exponent is convex, so the aliases fall by a further factor `rarest` at this distance.
    reach = fourier.node_count([(weights, N)], tilt, holes) * (1 - math.log(rarest) / fourier.LOG_ALIAS)
    nodes = math.ceil((reach + max(lag, depth)) / stride)
    on_lattice = N - 1 - most_of(N * odds.real.sum(), math.log(rarest) + _LOG_NEGLIGIBLE)
    if nodes * stride > fourier.MAX_NODES or on_lattice < _FEWEST_ON_LATTICE:
        return None
    bulk = fourier.Transform(gaps.bulk, on_lattice + 1, tilt * stride, nodes)
    node = fourier.significant_nodes([bulk], nodes, depth)
    if node is None:
        return None
    log_bulk = bulk.log_transform(node)
    matters = on_lattice * log_bulk.real > _LOG_NEGLIGIBLE
    node, log_bulk, circle = node[matters], log_bulk[matters], nodes * stride
    if len(node) * max(stride**2, len(gaps.distance)) > _MAX_CELLS:
        return None

    one = gaps.strays(node, circle) * np.exp(-log_bulk)[:, None]
    rest = _power(one, N - 1)
    full = _plus_one(_times(rest, one))
    mirrored = np.where((node == 0) | (2 * node == nodes), 1.0, 2.0)
    beyond = holes - (N - 1) * gaps.centre

    def chances(strays: Complexes, log_factor: Complexes, totals: Ints) -> Floats:
        phases = np.exp(log_factor[:, None] - 1j * phase(node[:, None], totals, circle))
        return mirrored @ (strays[:, totals % stride] * phases).real

    at_holes, at_lag = found = chances(full, N * log_bulk, beyond - gaps.centre - np.array([0, lag]))
    envelope = at_zero[needed] * (mirrored @ np.exp(on_lattice * log_bulk.real))
    if not (found * fourier.MAX_CANCELLATION > envelope).all():
        return None
    without_one = chances(_plus_one(rest), (N - 1) * log_bulk, beyond - np.arange(depth))
    return at_lag / at_holes, np.maximum(without_one, 0.0) / (at_holes * gaps.bulk_share)


def _lattice(weights: Series, N: int, tilt: float) -> tuple[int, int]:
    """The likeliest gap, and the stride of the lattice through it that holds the next and nearly all."""
    share, go_on, stop, _ = weights.runs(tilt)
    # Each run counts as its first term and as the rest.
    mass = np.concatenate([share * stop, share * go_on])
    likeliest = int(mass[: len(share)].argmax())
    mass[likeliest] = 0.0
    distance = weights.first - weights.first[likeliest]
    order = np.argsort(-mass)
    strides = np.gcd.accumulate(np.concatenate([distance, np.gcd(distance, weights.period)])[order])
    common = int(np.count_nonzero(N * np.cumsum(mass[order][::-1]) > _MOST_STRAYS))
    return int(weights.first[likeliest]), abs(int(strides[max(common - 1, 0)]))


class _Gaps:
    """The tilted law of a gap, as its bulk on the lattice and the strays."""

    def __init__(self, weights: Series, tilt: float, site: int, stride: int) -> None:
        # With a period that the stride divides, every run keeps to one residue.
        self.stride, self.period = stride, math.lcm(weights.period, stride)
        tail = np.tile(weights.log_weight[weights.in_tail], self.period // weights.period)
        series = Series.repeating(np.append(weights.log_weight[~weights.in_tail], tail), self.period)
        on = (series.first - site) % stride == 0
        self.bulk = Series(
            series.first[on] // stride, series.log_weight[on], series.decay[on], self.period // stride
        )
        # The bulk's transform is taken about its mode.
        self.centre = int(series.first[on][self.bulk.runs(tilt * stride).share.argmax()])
        share, go_on, stop, _ = series.runs(tilt)
        self.bulk_share = share[on].sum()
        self.odds, self.go_on, self.stop = share[~on] / self.bulk_share, go_on[~on], stop[~on]
        self.distance = series.first[~on] - self.centre

    def strays(self, node: Ints, circle: int) -> Complexes:
        """φ_r(θ) / φ_0(0) at θ = 2π node / circle, with r along the last axis. It is 0 for r = 0."""
        turn = self.go_on * chord(phase(node[:, None], self.period, circle))
        runs = (
            self.odds
            * np.exp(1j * phase(node[:, None], self.distance, circle))
            * self.stop
            / (self.stop - turn)
        )
        by_residue = np.zeros((self.stride, len(node)), complex)
        np.add.at(by_residue, self.distance % self.stride, runs.T)
        return by_residue.T


def _times(x: Complexes, y: Complexes) -> Complexes:
    """(1 + x)(1 + y) − 1, where residues add. With the 1 left out, rounding does not grow with the power."""
    residue = np.arange(x.shape[1])
    return x + y + np.einsum("nrs,ns->nr", x[:, residue[:, None] - residue], y)


def _power(x: Complexes, count: int) -> Complexes:
    """(1 + x)^count − 1."""
    result = x
    for bit in f"{count:b}"[1:]:
        result = _times(result, result)
        if bit == "1":
            result = _times(result, x)
    return result


def _plus_one(x: Complexes) -> Complexes:
    return x + np.eye(1, x.shape[1])
