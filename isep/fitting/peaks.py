"""The peaks of the correlation function at one time, from the data alone.

Gaussians find them. Each is then fitted with Hermite functions, which follow a skewed or flat-topped
peak too. The moments of the fit give its weight, mean and standard deviation. That fit is linear,
so the spread between groups of replicas gives the errors.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # loads each of its parts on first use
from numpy.polynomial.hermite import hermvander

from isep.numerics.series import Floats, Ints
from isep.simulation import errorbars

_DEGREES = (2, 4, 6, 9, 14, 22, 32, 46)
_FEWEST_DEGREES = 4
_SHARED = 1.3  # how far the fits of two peaks may reach together, over their distance
_CHANGE_BY_CHANCE = (3.0, 4.0)  # errors: up to the first it is chance, and from the second it is not
_APART = 2.5  # times the sum of the two widths
_REACH = 4.0  # widths that a peak takes up on either side
_CLEAR = 7.0  # errors by which a peak's weight stands out
_LOOSEST_WIDTH = 0.2
_RIDGE = 1e-12  # a narrow peak has fewer sites than functions


class Guess(NamedTuple):
    centre: float
    width: float


class FittedPeak(NamedTuple):
    status: str
    moments: Floats = np.full((3, 1), math.nan)
    """Weight, centre and width. Each is that of all replicas, and then that without each group in turn."""
    errors: Floats = np.full(3, math.nan)
    misses: Floats = np.zeros(3)
    """By how much the fit is known to be off. All groups share that, so their spread does not show it."""

    def off_by(self, misses: Floats) -> "FittedPeak":
        """With errors that allow for them, if anything is then known of the peak."""
        errors = np.array([*map(errorbars.with_known_miss, self.errors, misses)])
        peak = self._replace(errors=errors, misses=misses)
        return peak if _is_clear(peak) else FittedPeak("incomplete")


def measure(by_group: Floats, sizes: Ints, jump: int, tagged: Guess) -> dict[str, FittedPeak]:
    """`by_group` is (group, x from 0). `tagged` is where a particle has got to, to tell the peaks apart."""
    total = _inner(sizes[:, None], by_group)[0]
    samples = np.vstack(
        [total / sizes.sum(), (total - sizes[:, None] * by_group) / (sizes.sum() - sizes)[:, None]]
    )
    finest, L = jump, len(total)
    x = _around(np.arange(L, dtype=float), L)
    known = [Guess(tagged.centre, max(tagged.width, finest))] if jump > 1 else []
    guesses = [_refined(x, samples[0], _strongest(x, samples[0], known, finest), known, finest), *known]
    names = ("wave", "carried")[: len(guesses)]
    widths = sum(guess.width for guess in guesses)
    distance = abs(float(_around(guesses[0].centre - known[0].centre, L))) if known else math.inf
    if distance < _APART * widths:
        return dict.fromkeys(names, FittedPeak("overlap"))
    if 2 * _REACH * widths > 0.9 * L:  # no background is left
        return dict.fromkeys(names, FittedPeak("wrapped"))
    # The degree n reaches √(2n + 1) widths from the centre.
    room = min(_SHARED * distance, L / 2) / widths
    degrees = _DEGREES[: max(_FEWEST_DEGREES, sum(2 * n + 1 <= room**2 for n in _DEGREES))]
    obstacle = "unresolved" if degrees == _DEGREES else "overlap" if _SHARED * distance < L / 2 else "wrapped"
    settled = map(_settled, _moments(x, samples, guesses, degrees))
    return {
        name: FittedPeak(obstacle) if sums is None else _judged(_central(sums, guess.centre), finest, L)
        for name, guess, sums in zip(names, guesses, settled, strict=True)
    }


def _settled(fits: Floats) -> Floats | None:
    """Of the degrees, the one after the lowest from which no higher one differs beyond chance.

    That lowest one may still have a bias as large as a difference that only just hides in the noise.
    A change at the edge of chance blends two degrees, so that neither a value nor its error jumps.
    Raw moments are compared, since a width that noise has inflated gets too small an error.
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


def _central(raw: Floats, origin: float) -> Floats:
    weight, first, second = raw
    with np.errstate(all="ignore"):
        shift = first / weight
        return np.array([weight, origin + shift, np.sqrt(second / weight - shift**2)])


def _is_clear(peak: FittedPeak) -> bool:
    (weight, _, width), (weight_error, _, width_error) = peak.moments[:, 0], peak.errors
    return bool(weight > _CLEAR * weight_error and width_error < _LOOSEST_WIDTH * width)


def _judged(moments: Floats, finest: float, L: float) -> FittedPeak:
    (_, centre, width), errors = np.transpose([*map(errorbars.jackknife, moments)])
    peak = FittedPeak("ok", moments, errors)
    if not _is_clear(peak):
        return FittedPeak("below_noise")
    if abs(centre) + _REACH * width > L / 2:
        return FittedPeak("wrapped")
    return peak if width > 1.5 * finest else FittedPeak("too_narrow")


def _around(distance: Floats | float, L: float) -> Floats:
    return np.asarray((distance + L / 2) % L - L / 2)


def _shapes(x: Floats, guess: Guess, terms: int) -> Floats:
    """(x, n): the Hermite functions, which are orthogonal. The first is a Gaussian."""
    scaled = _around(x - guess.centre, len(x)) / guess.width
    # Further out they are below the rounding error, and subnormal numbers would slow every product.
    near, n = abs(scaled) < math.sqrt(2 * terms) + 7, np.arange(terms)
    bell = np.exp(-(scaled[near] ** 2) / 2) / math.sqrt(guess.width)
    shapes = np.zeros((len(x), terms))
    shapes[near] = (
        hermvander(scaled[near], terms - 1) / np.sqrt(2.0**n * scipy.special.factorial(n)) * bell[:, None]
    )
    return shapes


def _bell(x: Floats, guess: Guess) -> Floats:
    """The first of the `_shapes`, at a fraction of their cost."""
    squares = (_around(x - guess.centre, len(x)) / guess.width) ** 2
    return np.exp(-np.minimum(squares, 200) / 2) / math.sqrt(guess.width)


def _rest(data: Floats, bells: list[Floats]) -> Floats:
    """What they leave unexplained, over a level background."""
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
    """left.T @ right, without BLAS, whose threads would spin for longer than the whole fit takes."""
    rows = (np.ascontiguousarray(each.T) for each in (left, right))
    return np.einsum("ix,jx->ij", *rows)  # type: ignore[no-any-return]


def _strongest(x: Floats, data: Floats, known: list[Guess], finest: float) -> Guess:
    """The Gaussian that explains most of what the known ones leave."""
    rest = scipy.fft.rfft(_rest(data, [_bell(x, each) for each in known]))
    k, L = 2 * np.pi * scipy.fft.rfftfreq(len(x)), len(x)
    best, guess = -math.inf, Guess(0.0, finest)
    for width in np.geomspace(finest, max(L / 8, finest), 16):
        seen = scipy.fft.irfft(rest * np.exp(-np.minimum((k * width) ** 2, 200) / 2), len(x)) * math.sqrt(
            width
        )
        if seen.max() > best:
            best, guess = seen.max(), Guess(float(x[seen.argmax()]), float(width))
    return guess


def _refined(x: Floats, data: Floats, wave: Guess, known: list[Guess], finest: float) -> Guess:
    others, scale = [_bell(x, each) for each in known], np.abs(data).max() or 1.0

    def moved(by: Floats) -> Guess:
        shift, growth = np.tanh(by)  # which keeps it near
        return Guess(wave.centre + 2 * wave.width * shift, max(wave.width * math.exp(growth), finest))

    def rest(by: Floats) -> Floats:
        return _rest(data / scale, [*others, _bell(x, moved(by))])

    return moved(scipy.optimize.leastsq(rest, [0.0, 0.0], ftol=1e-6, xtol=1e-4, full_output=True)[0])


def _moments(x: Floats, samples: Floats, guesses: list[Guess], degrees: tuple[int, ...]) -> Floats:
    """(peak, degree, moment, sample), about each guess. Sums over the sites, between which a fit is open."""
    terms = degrees[-1] + 1
    shapes = [_shapes(x, guess, terms) for guess in guesses]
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
        powers = np.vander(_around(x - guess.centre, len(x)), 3, increasing=True)
        moments.append(_inner(powers, shape) @ own)
    return np.array(moments)
