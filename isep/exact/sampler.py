"""Draw exact, independent samples from the stationary (canonical) measure of a ring.

The headways are independent variables, conditioned on their sum. Multiplying the weights by exp(−λg), an
exponential tilt, does not change that conditional distribution, so λ is chosen to make the ring's length a
typical sum. In this module a hole is an empty site, and a gap is the number g − 1 of holes in a headway.
There are two methods:

- Halving, for small rings. The holes are shared at random between the two halves of the particles, then
  within each half, and so on down to single gaps. This needs tables of the distribution of the holes in a
  block of gaps, which take a time of the order holes² to build.
- Rejection sampling, for large rings. It proposes how many gaps take each value, and accepts with the
  probability that the long gaps fill the rest of the ring exactly.

The constants below are choices by judgement. They trade time and memory, and leave the distribution exact.
Those that select the method do decide which sample a seed gives.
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
"""The most holes for which halving is used without trying rejection sampling first."""
_MAX_TABLE_HOLES = 50_000
"""The most holes for which the tables for halving are built."""
_MAX_COUNTS_DRAWN = 2e8
"""The most multinomial counts that rejection sampling draws before it gives up."""
_BISECTIONS = 6
"""The number of steps in the binary search that splits a block with few holes."""
_BISECTED = 2**_BISECTIONS
"""The size of the binary search's table. Most blocks have few enough holes for it; others are scanned."""
_SCANNED_AT_ONCE = 8
"""The number of terms that a scan adds between two tests for its end, which the CPU would mispredict."""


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
    """The probability tables for drawing a ring's headways by halving.

    Halving shares the empty sites (holes) at random between two halves of the headways, then within each
    half, and so on. A block is one such group of headways, and a gap is the holes of one headway.
    """

    holes: int
    """The number of empty sites on the ring."""
    sizes: Ints
    """The numbers of gaps in the blocks that occur, in rising order. The other tables have a row for each."""
    pmfs: Floats
    """For each size, the tilted probability that such a block holds 0, 1, … `holes` holes."""
    halves: Ints
    """For each size, the rows of its front half and its back half."""
    running_sums: Floats
    """The probability that a block holds m holes with at most k in its front half, indexed by [row, m, k],
    for m and k below _BISECTED.
    """

    def headways(self, words: np.ndarray) -> Ints:
        """Turn each row of N random 64-bit words into the N headways of one sampled ring."""
        gaps = np.empty(words.shape[::-1], np.int64)
        _by_halving(*self, np.ascontiguousarray(words), gaps)
        return np.add(gaps.T, 1, order="C")


def draw(model: Model, N: int, L: int, rng: np.random.Generator) -> Ints:
    """Draw the N headways of a ring of L sites from the stationary measure, for the footprint 1.

    The arguments are not validated. Raises SolverError if the potential's wells are too deep for a ring this
    long.
    """
    holes = L - N
    if N <= 1 or holes == 0:
        return np.full(N, holes + 1)
    if _tries_rejection(model, holes):
        gaps = _by_rejection(model.weights, N, holes, rng)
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


def halving_tables(model: Model, N: int, L: int) -> Halving | None:
    """Return the probability tables from which `draw` samples this ring, or None if it may use another way.

    With such tables, `draw` only passes its next N random numbers to `Halving.headways`. So a caller can use
    them directly, and draw the same samples for many rings at once.
    """
    return _halving(model.weights, N, L - N) if 1 < N < L and not _tries_rejection(model, L - N) else None


def _tries_rejection(model: Model, holes: int) -> bool:
    """Return whether a ring with `holes` empty sites is first tried by rejection sampling.

    That needs many empty sites, and weights without a power-law tail.
    """
    return holes > _FEW_HOLES and model.weights.has_flat_tail


def compose(total: int, parts: int, rng: np.random.Generator) -> Ints:
    """Draw a uniformly random composition: `parts` whole numbers ≥ 0 that add up to `total`."""
    if parts == 0:
        return np.empty(0, np.int64)
    bars = np.sort(rng.choice(total + parts - 1, parts - 1, replace=False, shuffle=False))
    return np.diff(bars, prepend=-1, append=total + parts - 1) - 1


def _by_rejection(weights: Series, N: int, holes: int, rng: np.random.Generator) -> Ints | None:
    """Draw the number of empty sites in each of a ring's N headways, `holes` in all, by rejection sampling.

    Returns None if no proposal is accepted in time.

    `weights` is a sum of geometric sequences: single terms for the short headways, and infinite tails for the
    long ones. A proposal is a multinomial draw of how many headways fall in each sequence. It is accepted in
    proportion to the probability that the headways in the tails take up exactly the remaining empty sites.
    Given their sum, those are a uniform composition. The cost of a proposal does not depend on N, and at
    least about one in √N is accepted.
    """
    tilt = ring_tilt(weights, N, holes)
    share, step = weights.runs(tilt).share, tilt * weights.period
    ceiling = _log_acceptance_bound(weights, N, holes, step)
    order = np.argsort(share, kind="stable")  # the largest last, as numpy gets the last one by subtraction
    first, in_tail = weights.first[order], weights.in_tail[order]
    batch, proposals = 16, 0
    # Give up after about the time that building the tables for halving would take.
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
    """Return the log probability that `tails` independent geometric variables add up to `steps`.

    Each variable has P(n) ∝ exp(−step·n) for n ≥ 0.
    """
    n, k = np.maximum(steps, 0), np.maximum(tails, 1)
    log_pmf = gammaln(n + k) - gammaln(k) - gammaln(n + 1) + k * np.log(-np.expm1(-step)) - step * n
    return np.where(tails > 0, np.where(steps >= 0, log_pmf, -np.inf), np.where(steps == 0, 0.0, -np.inf))


def _log_acceptance_bound(weights: Series, N: int, holes: int, step: float) -> float:
    """Return the log of the constant that keeps the acceptance probabilities of `_by_rejection` at most 1.

    It bounds the negative binomial probability that the long headways fill the ring exactly. The peak of that
    distribution falls as more variables are added. So the bound is the peak for the fewest long headways that
    an accepted proposal can have.
    """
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
    """Build the tables for sharing `holes` empty sites among N headways by repeated random splits in two.

    Returns None if they would be too large or would underflow.
    """
    if holes > _MAX_TABLE_HOLES:
        return None
    pmfs = {1: weights.pmf(ring_tilt(weights, N, holes), holes + 1)}

    def block_pmf(size: int) -> Floats:
        """Return the distribution of the empty sites in `size` independent headways. Keep it in `pmfs`."""
        if size not in pmfs:
            # Drop the smallest terms: their products would be subnormal floats, which are very slow.
            halves = [
                np.where(half > 1e-150, half, 0.0)
                for half in (block_pmf(size // 2), block_pmf(size - size // 2))
            ]
            pmfs[size] = np.convolve(halves[0], halves[1])[: holes + 1]
        return pmfs[size]

    if block_pmf(N)[holes] < 1e-120:
        return None
    sizes = sorted(pmfs)
    halves = np.searchsorted(sizes, [(size // 2, size - size // 2) for size in sizes])
    table = np.array([pmfs[size] for size in sizes])
    return Halving(holes, np.array(sizes), table, halves, _running_sums(table, halves))


@Kernel
def _running_sums(pmfs: Floats, halves: Ints) -> Floats:
    """Tabulate the probability that a group of headways holds m empty sites, at most k in its front half.

    The result is indexed by [group size's row, m, k], for m and k below _BISECTED. Each row of `pmfs` is the
    distribution of the empty sites for one size of group, and `halves` gives the rows of its two halves.
    """
    sums = np.empty((len(pmfs), _BISECTED, _BISECTED))
    for block in range(len(pmfs)):
        front, back = pmfs[halves[block, 0]], pmfs[halves[block, 1]]
        for total in range(_BISECTED):
            running = 0.0
            for k in range(_BISECTED):
                if k <= total < len(front):
                    running += front[k] * back[total - k]
                sums[block, total, k] = running
    return sums


@lru_cache(maxsize=256)
def _block_weights(weights: Series, size: int, holes: int) -> Wide:
    """Return the partition function of `size` headways, for each total of empty sites from 0 to `holes`."""
    if size == 1:
        return Wide.exp(weights.log_terms(holes + 1))
    return _block_weights(weights, size // 2, holes).convolve(
        _block_weights(weights, size - size // 2, holes)
    )


def _by_wide_halving(weights: Series, N: int, holes: int, rng: np.random.Generator) -> Ints:
    """Draw the number of empty sites in each of a ring's N headways, in arithmetic that cannot underflow.

    The `holes` empty sites are shared at random between two halves of the headways, then within each half,
    and so on. This slow variant, with 64-bit exponents, is for potential wells so deep that the ring's length
    is unlikely at every chemical potential.
    """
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
    holes: int, sizes: Ints, pmfs: Floats, halves: Ints, running_sums: Floats, words: np.ndarray, gaps: Ints
) -> None:
    """Draw the number of empty sites in each headway of many rings, into `gaps`, indexed by [particle, ring].

    The empty sites are shared at random between two halves of the headways, then within each half, and so on.
    The first five arguments are the fields of `Halving`. `words` has a row of N random 64-bit words for each
    ring. Indices are cast to unsigned integers so that numba leaves out its test for negative ones.
    """
    rings, N = words.shape
    blocks = np.empty(N, np.int64)  # for each gap, the table row of the block that begins there
    gaps[0], blocks[0] = holes, len(sizes) - 1
    for start in range(N):
        while blocks[start]:
            block = blocks[start]
            middle = start + sizes[halves[block, 0]]
            blocks[start], blocks[middle] = halves[block, 0], halves[block, 1]
            whole, front, back = pmfs[block], pmfs[blocks[start]], pmfs[blocks[middle]]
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
                if taken > total:  # rounding carried the search past the end: take the last possible split
                    taken = total
                    while taken > 0 and front[taken] * back[total - taken] == 0:
                        taken -= 1
                gaps[start, ring], gaps[middle, ring] = taken, total - taken
