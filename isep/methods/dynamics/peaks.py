"""The peaks of the correlation function at one time, from the data alone.

Gaussians find them. Each is then fitted as a Gaussian times a polynomial, which follows a skewed or
flat-topped peak too, and whose moments give its weight, mean and standard deviation. That fit is linear,
so the spread between groups of replicas gives the errors.
"""

import math
from collections.abc import Iterable
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy import fft, optimize, special

from isep.numerics.series import Floats, Ints
from isep.simulation import errorbars

_DEGREES = range(2, 19, 2)
_CHANGE_BY_CHANCE = 3.5  # errors
_APART = 2.5  # times the sum of the two widths
_REACH = 4.0  # widths that a peak takes up on either side
_CLEAR = 7.0  # errors by which a peak's weight stands out
_LOOSEST_WIDTH = 0.2


class Guess(NamedTuple):
    centre: float
    width: float


class Peak(NamedTuple):
    status: str
    moments: Floats = np.full((3, 1), math.nan)
    """Weight, centre and width. Each is that of all replicas, and then that without each group in turn."""


def value_and_error(estimates: Floats) -> tuple[float, float]:
    """By the jackknife, from the estimate of all and those without each group."""
    groups = len(estimates) - 1
    if groups < errorbars.FEWEST_REPLICAS:
        return float(estimates[0]), math.nan
    return float(estimates[0]), float(
        estimates[1:].std() * math.sqrt(groups - 1) * errorbars.for_few(groups - 1)
    )


def measure(x: Floats, by_group: Floats, sizes: Ints, jump: int, tagged: Guess) -> dict[str, Peak]:
    """`by_group` is (group, x). `tagged` is where a particle has got to, which tells the two peaks apart."""
    total = sizes @ by_group
    samples = np.vstack(
        [total / sizes.sum(), (total - sizes[:, None] * by_group) / (sizes.sum() - sizes)[:, None]]
    )
    step = float(x[1] - x[0])
    finest, L = max(step, jump), step * len(x)
    known = [Guess(tagged.centre, max(tagged.width, finest))] if jump > 1 else []
    guesses = [_refined(x, samples[0], _strongest(x, samples[0], known, finest), known, finest), *known]
    names = ("wave", "carried")[: len(guesses)]
    if known and abs(_around(guesses[0].centre - known[0].centre, L)) < _APART * sum(
        g.width for g in guesses
    ):
        return dict.fromkeys(names, Peak("overlap"))
    if 2 * _REACH * sum(guess.width for guess in guesses) > 0.9 * L:  # no background is left
        return dict.fromkeys(names, Peak("wrapped"))
    fit = cache(partial(_moments, x, samples, guesses))
    return {
        name: _settled((fit(degree)[place] for degree in _DEGREES), finest, L)
        for place, name in enumerate(names)
    }


def _settled(fits: Iterable[Floats], finest: float, L: float) -> Peak:
    """The first degree that changes nothing beyond chance.

    It is not the one before it, whose bias may be as large as a change that only just hides in the noise.
    """
    for coarser, moments in pairwise(fits):
        changes = map(value_and_error, moments - coarser)
        if not any(abs(change) > _CHANGE_BY_CHANCE * error for change, error in changes):
            return _judged(moments, finest, L)
    return Peak("unresolved")


def _judged(moments: Floats, finest: float, L: float) -> Peak:
    (weight, weight_error), (centre, _), (width, width_error) = map(value_and_error, moments)
    if not (weight > _CLEAR * weight_error and width_error < _LOOSEST_WIDTH * width):
        return Peak("below_noise")
    if abs(centre) + _REACH * width > L / 2:
        return Peak("wrapped")
    return Peak("ok", moments) if width > 1.5 * finest else Peak("too_narrow")


def _around(distance: Floats | float, L: float) -> Floats:
    return np.asarray((distance + L / 2) % L - L / 2)


def _shapes(x: Floats, guess: Guess, terms: int) -> Floats:
    """(x, n): a normal density times the Hermite polynomial He_n/√n!."""
    scaled = _around(x - guess.centre, (x[1] - x[0]) * len(x)) / guess.width
    bell = np.exp(-(scaled**2) / 2) / (guess.width * math.sqrt(2 * math.pi))
    norms = np.sqrt(special.factorial(np.arange(terms)))
    return hermevander(scaled, terms - 1) / norms * bell[:, None]  # type: ignore[no-any-return]


def _fit(x: Floats, data: Floats, shapes: list[Floats]) -> tuple[Floats, Floats]:
    """Their coefficients and the rest, over a level background."""
    design = np.column_stack([*shapes, np.full(len(x), 1 / len(x))])
    coefficients = np.linalg.lstsq(design, data)[0]
    return coefficients[:-1], data - design @ coefficients


def _strongest(x: Floats, data: Floats, known: list[Guess], finest: float) -> Guess:
    """The Gaussian that explains most of what the known ones leave."""
    rest = fft.rfft(_fit(x, data, [_shapes(x, each, 1) for each in known])[1])
    k, L = 2 * np.pi * fft.rfftfreq(len(x), x[1] - x[0]), (x[1] - x[0]) * len(x)
    best, guess = -math.inf, Guess(0.0, finest)
    for width in np.geomspace(finest, max(L / 8, finest), 40):
        seen = fft.irfft(rest * np.exp(-((k * width) ** 2) / 2), len(x)) * math.sqrt(width)
        if seen.max() > best:
            best, guess = seen.max(), Guess(float(x[seen.argmax()]), float(width))
    return guess


def _refined(x: Floats, data: Floats, wave: Guess, known: list[Guess], finest: float) -> Guess:
    others, scale = [_shapes(x, each, 1) for each in known], np.abs(data).max() or 1.0

    def moved(by: Floats) -> Guess:
        return Guess(wave.centre + wave.width * by[0], max(wave.width * math.exp(by[1]), finest))

    def rest(by: Floats) -> Floats:
        return _fit(x, data / scale, [_shapes(x, moved(by), 1), *others])[1]

    return moved(optimize.least_squares(rest, [0.0, 0.0], bounds=([-2, -1], [2, 1]), xtol=1e-4).x)


def _moments(x: Floats, samples: Floats, guesses: list[Guess], degree: int) -> list[Floats]:
    """They are summed over the bins, as a high degree leaves the curve between them open."""
    shapes, step, moments = [_shapes(x, guess, degree + 1) for guess in guesses], x[1] - x[0], []
    coefficients = np.split(_fit(x, samples.T, shapes)[0], len(guesses))
    for guess, shape, own in zip(guesses, shapes, coefficients, strict=True):
        distance = _around(x - guess.centre, step * len(x))
        weight, first, second = step * np.vander(distance, 3, increasing=True).T @ shape @ own
        with np.errstate(all="ignore"):
            shift = first / weight
            # A bin adds the variance of the sites in it.
            width = np.sqrt(second / weight - shift**2 - (step**2 - 1) / 12)
        moments.append(np.array([weight, guess.centre + shift, width]))
    return moments
