"""The Fourier sum for gaps whose values nearly all lie on a lattice of stride d.

A gap is the number of empty sites in a headway. With deep wells, nearly all gaps may be equal modulo d. The
N-th power of their characteristic function φ then has d peaks. If the length of the ring requires one of the
rare gaps off the lattice, those peaks cancel, and `fourier` loses its digits.

So φ is split by the residue r modulo d, as φ = φ_0 (1 + Σ_r ψ_r), and its power is taken with the residues
kept apart. Each residue then has a single peak, and keeps its relative accuracy however unlikely it is. The
*bulk* is the part φ_0 on the lattice.

The limits below are set by judgement, unless a derivation is given. Beyond them `sums` tries another method.
"""

import math

import numpy as np

from isep.numerics import fourier
from isep.numerics.few_tails import count_bound
from isep.numerics.fourier import Complexes, expm1_i, phase
from isep.numerics.series import Floats, Ints, Series

_MOST_OFF_LATTICE = 30.0
"""The largest mean number of gaps off the lattice in a ring.

With more, the side peaks are too low to cancel the main one, and the plain Fourier sum works.
"""
_FEWEST_ON_LATTICE = 16
"""The fewest gaps that must be all but certain to lie on the lattice. Their φ_0 makes the peak narrow."""
_MAX_CELLS = 2_000_000
"""The most entries in one array, which limits time and memory."""
_LOWEST_CHANCE = 1e-250
"""The smallest probability of the required residue that is still clear of underflow."""
_LOG_NEGLIGIBLE = -62.0
"""The logarithm of a term that can be dropped. Even `fourier.MAX_NODES` such terms add up to only 4e-18."""


def ratios(
    weights: Series, N: int, tilt: float, holes: int, lag: int, depth: int
) -> tuple[float, Floats] | None:
    """Compute ratios of probabilities of the number S of empty sites in N headways that favour a lattice.

    Nearly all headways must be equal modulo some stride above 1. A headway has k empty sites with a
    probability ∝ weight(k) exp(−tilt·k).

    Returns P(S = holes − lag) / P(S = holes), and the array of P(S′ = holes − k) / P(S = holes) for
    k < depth, where S′ leaves out one headway. Returns None if there is no such stride, or if this Fourier
    method would be slow or would lose digits.
    """
    weights = weights.with_least_period()
    site, stride = _find_lattice(weights, N, tilt)
    if stride < 2 or stride * max(stride, weights.period) * 64 > _MAX_CELLS:
        return None
    gaps = _Gaps(weights, tilt, site, stride)
    # The residues that the gaps off the lattice must add up to, for the totals `holes` and `holes` − `lag`.
    needed = (holes - np.array([0, lag]) - N * site) % stride
    odds = gaps.off_lattice(np.zeros(1, np.int64), stride)
    at_zero = _plus_one(_power(odds, N))[0].real
    rarest = at_zero[needed].min() / at_zero.sum()
    if not rarest > _LOWEST_CHANCE:
        return None

    # Chernoff's exponent is convex, so the aliases fall by a further factor `rarest` at this distance.
    reach = fourier.node_count([(weights, N)], tilt, holes) * (1 - math.log(rarest) / fourier.LOG_ALIAS)
    nodes = math.ceil((reach + max(lag, depth)) / stride)
    on_lattice = N - 1 - count_bound(N * odds.real.sum(), math.log(rarest) + _LOG_NEGLIGIBLE)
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

    one = gaps.off_lattice(node, circle) * np.exp(-log_bulk)[:, None]
    rest = _power(one, N - 1)
    full = _plus_one(_times(rest, one))
    mirrored = np.where((node == 0) | (2 * node == nodes), 1.0, 2.0)
    beyond = holes - (N - 1) * gaps.centre

    def probabilities(off_lattice: Complexes, log_factor: Complexes, totals: Ints) -> Floats:
        """Return the probability of each sum in `totals`, up to a common factor, by Fourier inversion.

        The characteristic function is exp(`log_factor`) × `off_lattice`, which has a column for each
        remainder modulo the stride. A total uses only the column of its own remainder.
        """
        phases = np.exp(log_factor[:, None] - 1j * phase(node[:, None], totals, circle))
        return mirrored @ (off_lattice[:, totals % stride] * phases).real

    at_holes, at_lag = found = probabilities(full, N * log_bulk, beyond - gaps.centre - np.array([0, lag]))
    envelope = at_zero[needed] * (mirrored @ np.exp(on_lattice * log_bulk.real))
    if not (found * fourier.MAX_CANCELLATION > envelope).all():
        return None
    without_one = probabilities(_plus_one(rest), (N - 1) * log_bulk, beyond - np.arange(depth))
    return at_lag / at_holes, np.maximum(without_one, 0.0) / (at_holes * gaps.bulk_share)


def _find_lattice(weights: Series, N: int, tilt: float) -> tuple[int, int]:
    """Return (the likeliest number of empty sites in a headway, a stride modulo which most others equal it).

    The values that equal it modulo the stride form a lattice. The stride is chosen so that the lattice holds
    the next likeliest value, and leaves out at most _MOST_OFF_LATTICE of the N headways on average.
    """
    share, go_on, stop, _ = weights.runs(tilt)
    # Each run counts as its first term and as the rest.
    mass = np.concatenate([share * stop, share * go_on])
    likeliest = int(mass[: len(share)].argmax())
    mass[likeliest] = 0.0
    distance = weights.first - weights.first[likeliest]
    order = np.argsort(-mass)
    strides = np.gcd.accumulate(np.concatenate([distance, np.gcd(distance, weights.period)])[order])
    common = int(np.count_nonzero(N * np.cumsum(mass[order][::-1]) > _MOST_OFF_LATTICE))
    return int(weights.first[likeliest]), abs(int(strides[max(common - 1, 0)]))


class _Gaps:
    """The distribution of the empty sites k in a headway, split into the parts on and off a lattice.

    P(k) ∝ weight(k) exp(−tilt·k). The lattice is the values k = site + n·stride, and `bulk` holds the weights
    on it.
    """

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

    def off_lattice(self, node: Ints, circle: int) -> Complexes:
        """Return the parts of a headway's characteristic function that come from values off the lattice.

        Entry [node, r] is φ_r(θ) / φ_0(0) at θ = 2π node / circle, where φ_r comes from the values that lie r
        above a point of the lattice. The entries for r = 0 are set to 0.
        """
        turn = self.go_on * expm1_i(phase(node[:, None], self.period, circle))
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
    """Return (1 + x)(1 + y) − 1, where the product is the cyclic convolution along the last axis.

    1 is that product's unit, (1, 0, 0, …). It is left out of the arrays so that rounding errors do not grow
    in high powers.
    """
    residue = np.arange(x.shape[1])
    return x + y + np.einsum("nrs,ns->nr", x[:, residue[:, None] - residue], y)


def _power(x: Complexes, count: int) -> Complexes:
    """Return (1 + x)^count − 1 for count ≥ 1, where products are cyclic convolutions along the last axis."""
    result = x
    for bit in f"{count:b}"[1:]:
        result = _times(result, result)
        if bit == "1":
            result = _times(result, x)
    return result


def _plus_one(x: Complexes) -> Complexes:
    """Return x with 1 added to the first entry of each row, that is, plus the unit of cyclic convolution."""
    return x + np.eye(1, x.shape[1])
