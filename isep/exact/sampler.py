"""Exact, independent draws from the canonical measure.

Under any tilt the headways are independent variables conditioned on their sum. Small rings are split in
halves by tables of that sum's law. Large rings draw how many headways take each value, and accept.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from isep.errors import SolverError
from isep.model import Model
from isep.model.footprint import reduced_length
from isep.model.hop_rule import AnyModel
from isep.numerics.jit import Kernel
from isep.numerics.series import Floats, Ints, Series, ring_tilt
from isep.numerics.wide import MAX_CONVOLVED, Wide

MAX_SAMPLED_SITES = 10**8
_FEW_HOLES = 2000
_MAX_TABLE_HOLES = 50_000
_MAX_COUNTS_DRAWN = 2e8
_BISECTIONS = 6
_BISECTED = 2**_BISECTIONS  # blocks with fewer holes, which are most, have their running sums in a table
_SCANNED_AT_ONCE = 8  # without a branch, which the CPU would guess wrong


def sample(model: AnyModel, N: int, L: int, *, seed: int | np.random.Generator | None = None) -> Ints:
    """One exact draw from the stationary measure of a ring, the paper's Eq. (9).

    Parameters
    ----------
    model
        The jump length, potential and bare rates, or a solvable HopRule.
    N
        The number of particles, from 0 to `L`/footprint.
    L
        The number of sites.
    seed
        A number or a NumPy generator. Without one, each call differs.

    Returns
    -------
    numpy.ndarray
        The N headways, in their order around the ring. They add up to L − N (footprint − 1).

    Raises
    ------
    ValueError
        If `N` and `L` are not whole numbers that make a ring of at most 1e8 sites.
    NotSolvable
        If the model is a hop rule that is not solvable.
    SolverError
        If the potential's wells are too deep for a ring this long.

    Examples
    --------
    >>> headways = isep.canonical.sample(isep.Model(2, isep.Contact(J=0.5)), N=36, L=120, seed=1)
    >>> len(headways), int(headways.sum())
    (36, 120)
    """
    N, L = model.ring(N, L, MAX_SAMPLED_SITES)
    return draw(
        model.gibbs_model.reduced, N, reduced_length(model.footprint, N, L), np.random.default_rng(seed)
    )


class Halving(NamedTuple):
    """How the holes of a ring are shared between the halves of a block, until every block is one gap."""

    holes: int
    sizes: Ints
    """Of the blocks, rising."""
    laws: Floats
    """For each size, the law of the holes in such a block."""
    halves: Ints
    """For each size, the rows of its two halves in these tables."""
    running_sums: Floats
    """(size, holes in the block, k): the weight of at most k holes in its front half."""

    def headways(self, words: np.ndarray) -> Ints:
        """One draw from each row of N random 64-bit words."""
        gaps = np.empty(words.shape[::-1], np.int64)
        _by_halving(*self, np.ascontiguousarray(words), gaps)
        return np.add(gaps.T, 1, order="C")


def draw(model: Model, N: int, L: int, rng: np.random.Generator) -> Ints:
    holes = L - N
    if N <= 1 or holes == 0:
        return np.full(N, holes + 1)
    if _tries_counts(model, holes):
        gaps = _by_counts(model.weights, N, holes, rng)
        if gaps is not None:
            return gaps + 1
    if halving := _halving(model.weights, N, holes):
        return halving.headways((rng.random((1, N)) * 2.0**64).astype(np.uint64))[0]  # type: ignore[no-any-return]
    if holes > MAX_CONVOLVED:
        raise SolverError(
            f"cannot draw from the canonical measure: the wells of this potential are too deep for a ring "
            f"with more than {MAX_CONVOLVED:,} empty sites"
        )
    return _by_wide_halving(model.weights, N, holes, rng) + 1


def plain_halving(model: Model, N: int, L: int) -> Halving | None:
    """The tables, if `draw` only hands them its next N numbers. They can draw many rings at once."""
    return _halving(model.weights, N, L - N) if 1 < N < L and not _tries_counts(model, L - N) else None


def _tries_counts(model: Model, holes: int) -> bool:
    return holes > _FEW_HOLES and model.weights.has_flat_tail


def compose(total: int, parts: int, rng: np.random.Generator) -> Ints:
    """`parts` whole numbers ≥ 0 that add up to `total`, uniformly among all such lists."""
    if parts == 0:
        return np.empty(0, np.int64)
    bars = np.sort(rng.choice(total + parts - 1, parts - 1, replace=False, shuffle=False))
    return np.diff(bars, prepend=-1, append=total + parts - 1) - 1


def _by_counts(weights: Series, N: int, holes: int, rng: np.random.Generator) -> Ints | None:
    """Propose how many gaps fall in each run. Accept with the chance that their tails fill the ring.

    Given their sum, the tails are a uniform composition. A proposal costs nothing in N, and about one
    in √N is accepted, or more. None if none was.
    """
    tilt = ring_tilt(weights, N, holes)
    share, step = weights.runs(tilt).share, tilt * weights.period
    ceiling = _log_ceiling(weights, N, holes, step)
    order = np.argsort(share, kind="stable")  # numpy finds the last share by subtraction
    first, in_tail = weights.first[order], weights.in_tail[order]
    batch, proposals = 16, 0
    # Give up about when the tables would have been built.
    while proposals * len(share) < min(_MAX_COUNTS_DRAWN, 1e6 + holes**2 / 4):
        counts = rng.multinomial(N, share[order], size=batch)
        tails = counts[:, in_tail].sum(axis=1)
        steps, left_over = np.divmod(holes - counts @ first, weights.period)
        chance = np.exp(_log_negative_binomial(steps, tails, step) - ceiling)
        accepted = np.flatnonzero((left_over == 0) & (rng.random(batch) < chance))
        if accepted.size:
            hit = accepted[0]
            gaps = np.repeat(first, counts[hit])
            gaps[np.repeat(in_tail, counts[hit])] += weights.period * compose(steps[hit], tails[hit], rng)
            return rng.permutation(gaps)
        proposals += batch
        batch = min(2 * batch, 1 + 2**19 // len(share))
    return None


def _log_negative_binomial(steps: np.ndarray, tails: np.ndarray, step: float) -> Floats:
    """log P(`tails` geometric variables add up to `steps`), each with P(n) ∝ exp(−step·n)."""
    n, k = np.maximum(steps, 0), np.maximum(tails, 1)
    log_pmf = gammaln(n + k) - gammaln(k) - gammaln(n + 1) + k * np.log(-np.expm1(-step)) - step * n
    return np.where(tails > 0, np.where(steps >= 0, log_pmf, -np.inf), np.where(steps == 0, 0.0, -np.inf))


def _log_ceiling(weights: Series, N: int, holes: int, step: float) -> float:
    """An upper bound of that probability over all proposals. Its peak falls as tails are added."""
    if weights.in_tail.all():
        fewest = N
    elif N * int(weights.first[~weights.in_tail].max()) < holes:
        fewest = 1
    else:
        return 0.0
    mode = np.floor((fewest - 1) * np.exp(-step) / -np.expm1(-step))
    return float(_log_negative_binomial(mode + np.arange(-1, 2), np.array(fewest), step).max())


@lru_cache(maxsize=8)
def _halving(weights: Series, N: int, holes: int) -> Halving | None:
    """None if the tables would be too large, or floats underflow."""
    if holes > _MAX_TABLE_HOLES:
        return None
    laws = {1: weights.pmf(ring_tilt(weights, N, holes), holes + 1)}

    def law(size: int) -> Floats:
        if size not in laws:
            # Products of the smallest terms would be subnormal, which is very slow.
            halves = [np.where(half > 1e-150, half, 0.0) for half in (law(size // 2), law(size - size // 2))]
            laws[size] = np.convolve(halves[0], halves[1])[: holes + 1]
        return laws[size]

    if law(N)[holes] < 1e-120:
        return None
    sizes = sorted(laws)
    halves = np.searchsorted(sizes, [(size // 2, size - size // 2) for size in sizes])
    table = np.array([laws[size] for size in sizes])
    return Halving(holes, np.array(sizes), table, halves, _running_sums(table, halves))


@Kernel
def _running_sums(laws: Floats, halves: Ints) -> Floats:
    """Tabulate `Halving.running_sums`."""
    sums = np.empty((len(laws), _BISECTED, _BISECTED))
    for block in range(len(laws)):
        front, back = laws[halves[block, 0]], laws[halves[block, 1]]
        for total in range(_BISECTED):
            running = 0.0
            for k in range(_BISECTED):
                if k <= total < len(front):
                    running += front[k] * back[total - k]
                sums[block, total, k] = running
    return sums


@lru_cache(maxsize=256)
def _block_weights(weights: Series, size: int, holes: int) -> Wide:
    """The weight of a block of `size` gaps that holds 0 … `holes` holes."""
    if size == 1:
        return Wide.exp(weights.log_terms(holes + 1))
    return _block_weights(weights, size // 2, holes).convolve(
        _block_weights(weights, size - size // 2, holes)
    )


def _by_wide_halving(weights: Series, N: int, holes: int, rng: np.random.Generator) -> Ints:
    """`_by_halving` for wells so deep that the ring's length is unlikely under every tilt."""
    gaps, blocks = np.zeros(N, np.int64), [(0, N, holes)]
    while blocks:
        start, size, total = blocks.pop()
        if size == 1 or total == 0:
            gaps[start] = total
            continue
        half = size // 2
        front, back = (_block_weights(weights, each, holes) for each in (half, size - half))
        ways = front[: total + 1] * back[total::-1]
        taken = int(rng.choice(total + 1, p=(ways / ways.sum()).floats()))
        blocks += [(start, half, taken), (start + half, size - half, total - taken)]
    return gaps


@Kernel
def _by_halving(
    holes: int, sizes: Ints, laws: Floats, halves: Ints, running_sums: Floats, words: np.ndarray, gaps: Ints
) -> None:
    """Fills `gaps`, which is (particle, ring). Unsigned indices spare the tests for negative ones."""
    rings, N = words.shape
    blocks = np.empty(N, np.int64)  # the row of the block that begins at each gap
    gaps[0], blocks[0] = holes, len(sizes) - 1
    for start in range(N):
        while blocks[start]:
            block = blocks[start]
            middle = start + sizes[halves[block, 0]]
            blocks[start], blocks[middle] = halves[block, 0], halves[block, 1]
            whole, front, back = laws[block], laws[blocks[start]], laws[blocks[middle]]
            sums = running_sums[block]
            for ring in range(rings):
                total, taken = gaps[start, ring], 0
                rest = np.int64(words[ring, middle] >> np.uint64(11)) * 2.0**-53 * whole[np.uint64(total)]
                if total < _BISECTED - 1:
                    for level in range(_BISECTIONS):
                        step = _BISECTED >> level + 1
                        taken += step * (rest >= sums[np.uint64(total), np.uint64(taken + step - 1)])
                else:
                    for first in range(0, total + 1, _SCANNED_AT_ONCE):
                        for step in range(_SCANNED_AT_ONCE):
                            count = min(first + step, total)
                            rest -= front[np.uint64(count)] * back[np.uint64(total - count)]
                            taken += int(rest >= 0)
                        if rest < 0:
                            break
                if taken > total:  # rounding has left a little over
                    taken = total
                    while taken > 0 and front[taken] * back[total - taken] == 0:
                        taken -= 1
                gaps[start, ring], gaps[middle, ring] = taken, total - taken
