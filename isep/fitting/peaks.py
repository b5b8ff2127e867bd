"""Measure the peaks of the correlation function S(x) at one time, from the data alone.

The weight, centre and width of a peak are its first moments. Summing them directly would let the noise far
from the peak swamp the result, and fitting a Gaussian would bias it, as a peak may be skewed or flat-topped.
So the measurement has three steps:

1. Gaussians locate the peaks. The carried peak is placed where a tagged particle has got to, and the wave is
   the Gaussian that explains most of the rest.
2. Both peaks are fitted together by least squares, each as a series of Hermite functions (a Gaussian times
   polynomials), over a constant background. The moments are those of the fitted curves.
3. The degree of the series is raised until no higher degree changes the moments by more than their noise.

The fit is linear, so it is cheap to repeat with each group of replicas left out. That jackknife gives the
errors.

The thresholds below are choices by judgement. Stricter ones refuse more peaks, and looser ones let more
biased values pass as `ok`. tests/survey/peaks.py checks the error bars that result from them.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # loads each of its parts on first use
from numpy.polynomial.hermite import hermvander

from isep.numerics.series import Floats, Ints
from isep.simulation import errorbars

_DEGREES = (2, 4, 6, 9, 14, 22, 32, 46)
"""The degrees of the Hermite series that are tried. Each is about half as large again as the one before."""
_FEWEST_DEGREES = 4
"""How many of the `_DEGREES` are always tried, however little room the peaks have."""
_JOINT_REACH = 1.3
"""How far the series of two peaks may reach together, as a multiple of the distance between the peaks."""
_CHANGE_BY_CHANCE = (3.0, 4.0)
"""The standard errors up to which a change between degrees is noise, and from which it is real."""
_LEAST_SEPARATION = 2.5
"""The least distance at which two peaks can be told apart, as a multiple of the sum of their widths."""
_REACH = 4.0
"""How many of its widths a peak takes up on either side of its centre."""
_LEAST_SIGNIFICANCE = 7.0
"""How many of its error bars a peak's weight must exceed for the peak to count as measured."""
_LOOSEST_WIDTH = 0.2
"""The relative error of the width from which a peak no longer counts as measured."""
_RIDGE = 1e-12
"""A ridge term that keeps the fit solvable where a narrow peak covers fewer sites than it has functions."""


class Guess(NamedTuple):
    """The rough position and standard deviation of a peak, in sites."""

    centre: float
    width: float


class FittedPeak(NamedTuple):
    """A fitted peak of the density correlation at one time: its status, weight, centre and width.

    The numbers and their errors are NaN unless the status is `ok`.
    """

    status: str
    moments: Floats = np.full((3, 1), math.nan)
    """The weight, the centre and the width (standard deviation), as three rows.

    The first column is the estimate from all replicas. The others are the jackknife's, each without one
    group.
    """
    errors: Floats = np.full(3, math.nan)
    """The error bars of the weight, the centre and the width."""
    misses: Floats = np.zeros(3)
    """By how much the weight, the centre and the width are known to be off, according to sum rules.

    All groups of replicas share such a bias, so the jackknife does not show it.
    """

    def with_misses(self, misses: Floats) -> "FittedPeak":
        """Return this peak with its error bars widened for known biases of its weight, centre and width.

        `misses` holds the sizes of the three biases. If the peak then no longer stands out from its errors,
        return one with the status `incomplete`.
        """
        errors = np.array([*map(errorbars.with_known_miss, self.errors, misses)])
        peak = self._replace(errors=errors, misses=misses)
        return peak if _is_significant(peak) else FittedPeak("incomplete")


def measure(by_group: Floats, sizes: Ints, jump: int, tagged: Guess) -> dict[str, FittedPeak]:
    """Fit the peaks of the density correlation S(x) at one time, and return them by name.

    They are "wave", the density wave, and for I ≥ 2 "carried", which moves with the particles.

    `by_group` is the correlation function of each group of replicas, with the axes (group, x) and x from 0 to
    L − 1. `sizes` has the number of replicas in each group, and `jump` is I. `tagged` is the mean and the
    standard deviation of a particle's displacement, which tells the carried peak from the wave.
    """
    total = _inner(sizes[:, None], by_group)[0]
    samples = np.vstack(
        [total / sizes.sum(), (total - sizes[:, None] * by_group) / (sizes.sum() - sizes)[:, None]]
    )
    finest, L = jump, len(total)
    x = _ring_distance(np.arange(L, dtype=float), L)
    known = [Guess(tagged.centre, max(tagged.width, finest))] if jump > 1 else []
    guesses = [
        _refine_guess(x, samples[0], _strongest_gaussian(x, samples[0], known, finest), known, finest),
        *known,
    ]
    names = ("wave", "carried")[: len(guesses)]
    widths = sum(guess.width for guess in guesses)
    distance = abs(float(_ring_distance(guesses[0].centre - known[0].centre, L))) if known else math.inf
    if distance < _LEAST_SEPARATION * widths:
        return dict.fromkeys(names, FittedPeak("overlap"))
    if 2 * _REACH * widths > 0.9 * L:  # no background is left
        return dict.fromkeys(names, FittedPeak("wrapped"))
    # A Hermite function of the degree n reaches √(2n + 1) widths from its centre. That limits the degree.
    room = min(_JOINT_REACH * distance, L / 2) / widths
    degrees = _DEGREES[: max(_FEWEST_DEGREES, sum(2 * n + 1 <= room**2 for n in _DEGREES))]
    # If the moments do not converge, the status names what kept the degree from rising further.
    obstacle = (
        "unresolved" if degrees == _DEGREES else "overlap" if _JOINT_REACH * distance < L / 2 else "wrapped"
    )
    converged = map(_converged_moments, _raw_moments(x, samples, guesses, degrees))
    return {
        name: FittedPeak(obstacle)
        if sums is None
        else _with_status(_central_moments(sums, guess.centre), finest, L)
        for name, guess, sums in zip(names, guesses, converged, strict=True)
    }


def _converged_moments(fits: Floats) -> Floats | None:
    """Choose among a peak's raw moments from Hermite fits of rising degree. None if they do not converge.

    `fits` has the axes (degree, moment, jackknife sample), and the result has the last two. The moments have
    converged at the lowest degree from which no higher one differs by more than noise. That degree may still
    have a bias as large as the noise can hide, so the next one is used. A difference at the edge of
    significance blends two degrees, so that neither a value nor its error jumps.

    Raw moments are compared, and not widths, because a width that noise has inflated gets too small an error.
    """
    blend, left = np.zeros_like(fits[0]), 1.0
    for place, moments in enumerate(fits[:-2]):
        largest = 0.0
        for change, error in map(errorbars.jackknife, np.concatenate(fits[place + 1 :] - moments)):
            if (largest := max(largest, abs(change) / error if error > 0 else 0.0)) > _CHANGE_BY_CHANCE[1]:
                break
        share = left * np.interp(largest, _CHANGE_BY_CHANCE, (1.0, 0.0))
        blend, left = blend + share * fits[place + 1], left - share
        if not left:
            break
    return np.asarray(blend + left * fits[-1]) if left < 0.5 else None


def _central_moments(raw: Floats, origin: float) -> Floats:
    """Convert the raw moments of the orders 0, 1 and 2 about `origin` into a weight, a centre and a width."""
    weight, first, second = raw
    with np.errstate(all="ignore"):
        shift = first / weight
        return np.array([weight, origin + shift, np.sqrt(second / weight - shift**2)])


def _is_significant(peak: FittedPeak) -> bool:
    """Return whether a peak's weight stands out from its error, and its width is known well enough."""
    (weight, _, width), (weight_error, _, width_error) = peak.moments[:, 0], peak.errors
    return bool(weight > _LEAST_SIGNIFICANCE * weight_error and width_error < _LOOSEST_WIDTH * width)


def _with_status(moments: Floats, finest: float, L: float) -> FittedPeak:
    """Return a peak with these moments and their jackknife errors, or only a status if it is unusable.

    It may be lost in the noise, reach half way round the ring of L sites, or be no wider than 1.5 times
    `finest`.
    """
    (_, centre, width), errors = np.transpose([*map(errorbars.jackknife, moments)])
    peak = FittedPeak("ok", moments, errors)
    if not _is_significant(peak):
        return FittedPeak("below_noise")
    if abs(centre) + _REACH * width > L / 2:
        return FittedPeak("wrapped")
    return peak if width > 1.5 * finest else FittedPeak("too_narrow")


def _ring_distance(distance: Floats | float, L: float) -> Floats:
    """Return the signed distance the shorter way round a ring of L sites, in [−L/2, L/2)."""
    return np.asarray((distance + L / 2) % L - L / 2)


def _hermite_functions(x: Floats, guess: Guess, terms: int) -> Floats:
    """Return the first `terms` Hermite functions, centred and scaled by `guess`, with the axes (x, degree).

    They are orthogonal, and the first is a Gaussian.
    """
    scaled = _ring_distance(x - guess.centre, len(x)) / guess.width
    # Further out they are below the rounding error, and subnormal numbers would slow every product.
    near, n = abs(scaled) < math.sqrt(2 * terms) + 7, np.arange(terms)
    bell = np.exp(-(scaled[near] ** 2) / 2) / math.sqrt(guess.width)
    shapes = np.zeros((len(x), terms))
    shapes[near] = (
        hermvander(scaled[near], terms - 1) / np.sqrt(2.0**n * scipy.special.factorial(n)) * bell[:, None]
    )
    return shapes


def _gaussian(x: Floats, guess: Guess) -> Floats:
    """Return the Gaussian with the centre and width of `guess`.

    It is the first of the `_hermite_functions`, at a fraction of their cost.
    """
    squares = (_ring_distance(x - guess.centre, len(x)) / guess.width) ** 2
    return np.exp(-np.minimum(squares, 200) / 2) / math.sqrt(guess.width)


def _residuals(data: Floats, bells: list[Floats]) -> Floats:
    """Return the residuals of a least-squares fit of `data` by the curves `bells` and a constant."""
    rest = data - data.mean()
    axes: list[Floats] = []
    for bell in bells:
        axis = bell - bell.mean()
        for earlier in axes:
            axis -= (axis * earlier).sum() * earlier
        axes.append(axis / (math.sqrt((axis**2).sum()) or 1.0))
        rest -= (rest * axes[-1]).sum() * axes[-1]
    return np.asarray(rest)


def _inner(left: np.ndarray, right: np.ndarray) -> Floats:
    """Return left.T @ right. It avoids BLAS, whose threads would spin for longer than the whole fit takes."""
    rows = (np.ascontiguousarray(each.T) for each in (left, right))
    return np.einsum("ix,jx->ij", *rows)  # type: ignore[no-any-return]


def _strongest_gaussian(x: Floats, data: Floats, known: list[Guess], finest: float) -> Guess:
    """Find the Gaussian that best matches what is left of `data` once the `known` peaks are fitted.

    This is a matched filter, which tries every centre, and widths from `finest` to an eighth of the ring.
    """
    rest = scipy.fft.rfft(_residuals(data, [_gaussian(x, each) for each in known]))
    k, L = 2 * np.pi * scipy.fft.rfftfreq(len(x)), len(x)
    best, guess = -math.inf, Guess(0.0, finest)
    for width in np.geomspace(finest, max(L / 8, finest), 16):
        seen = scipy.fft.irfft(rest * np.exp(-np.minimum((k * width) ** 2, 200) / 2), len(x)) * math.sqrt(
            width
        )
        if seen.max() > best:
            best, guess = seen.max(), Guess(float(x[seen.argmax()]), float(width))
    return guess


def _refine_guess(x: Floats, data: Floats, wave: Guess, known: list[Guess], finest: float) -> Guess:
    """Improve the Gaussian guess of the peak `wave` by a least-squares fit of its centre and width.

    The `known` peaks are fitted to `data` beside it, with only their heights free. The centre moves by at
    most two widths. The width changes by at most a factor e, and is at least `finest`.
    """
    others, scale = [_gaussian(x, each) for each in known], np.abs(data).max() or 1.0

    def moved(by: Floats) -> Guess:
        shift, growth = np.tanh(by)  # tanh keeps the result near the first guess
        return Guess(wave.centre + 2 * wave.width * shift, max(wave.width * math.exp(growth), finest))

    def rest(by: Floats) -> Floats:
        return _residuals(data / scale, [*others, _gaussian(x, moved(by))])

    return moved(scipy.optimize.leastsq(rest, [0.0, 0.0], ftol=1e-6, xtol=1e-4, full_output=True)[0])


def _raw_moments(x: Floats, samples: Floats, guesses: list[Guess], degrees: tuple[int, ...]) -> Floats:
    """Fit all peaks together with Hermite series of each of the `degrees`, and return their raw moments.

    `samples` has one correlation function in each row. The result has the axes (peak, degree, moment,
    sample), with the moments of the orders 0, 1 and 2 about each peak's guessed centre. They are sums over
    the sites and not integrals, because the data say nothing of the fitted curve between sites.
    """
    terms = degrees[-1] + 1
    shapes = [_hermite_functions(x, guess, terms) for guess in guesses]
    design = np.column_stack([*shapes, np.full(len(x), len(x) ** -0.5)])
    near = design[:, :-1].any(axis=1)
    gram, seen = _inner(design[near], design[near]), _inner(design[near], samples.T[near])
    gram[-1, -1], seen[-1] = 1.0, samples.sum(axis=1) * len(x) ** -0.5  # the background reaches everywhere
    gram += _RIDGE * np.eye(len(gram))
    order = np.append(np.tile(np.arange(terms), len(guesses)), 0)
    fits = np.zeros((len(degrees), *seen.shape))
    for fit, degree in zip(fits, degrees, strict=True):
        used = order <= degree
        fit[used] = np.linalg.solve(gram[np.ix_(used, used)], seen[used])
    moments = []
    for guess, shape, own in zip(guesses, shapes, np.split(fits[:, :-1], len(guesses), axis=1), strict=True):
        powers = np.vander(_ring_distance(x - guess.centre, len(x)), 3, increasing=True)
        moments.append(_inner(powers, shape) @ own)
    return np.array(moments)
