"""The families of curves that are fitted: those of a model, and three baselines from traffic engineering.

Every curve is written as speed = free speed × shape(density × length). The *shape* is 1 on an empty road, and
the family's parameters determine it. Its argument is called `share` here. For a model it is the density as a
share of the jam density, so the length is the road that a vehicle takes in a jam.

The search moves the parameters on a *search scale*, on which a step of 1 is a large change of any of them.
That is the logarithm of a parameter that must be positive, and the inverse hyperbolic sine of any other.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from isep.model import Model
from isep.model.potentials import Potential
from isep.numerics.series import MIN_TILT, Floats, solve_tilt

Shape = Callable[[Floats], Floats]
"""A function from density × length to the speed as a share of the free speed."""
_EPSILON = 1e-12
"""The closest that a density may come to an empty road or a full jam, where formulas divide by 0."""


class Family(NamedTuple):
    """A parametrised family of speed–density curves, with the first guesses from which a fit starts."""

    shape: Callable[..., Shape]
    """A function from the parameters to their `Shape`. It raises ValueError if they are not allowed."""
    guesses: tuple[float, ...] = ()
    """The first guess of each parameter."""
    is_positive: tuple[bool, ...] = ()
    """Whether each parameter must be positive, and so is searched by its logarithm."""
    reach: float = 0.0
    """The last headway that the potential affects, or 0 if there is no last one or no potential.

    A parameter that is itself a headway may be this large, so the search must cover it.
    """

    def from_search_scale(self, scaled: Floats) -> Floats:
        """Convert parameters from the optimiser's scale (log if positive, else asinh) to ordinary values."""
        return np.where(self.is_positive, np.exp(scaled), np.sinh(scaled))

    def scaled_guesses(self) -> Floats:
        """Return the parameters' first guesses on the optimiser's scale: log if positive, else asinh."""
        pairs = zip(self.guesses, self.is_positive, strict=True)
        return np.array(
            [math.log(guess) if is_positive else math.asinh(guess) for guess, is_positive in pairs]
        )

    def latin_hypercube(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw `count` starting points for the optimiser that cover each parameter's range evenly.

        The result is on the optimiser's scale (log or asinh), has the shape (count, parameter), and does not
        depend on the values of the guesses. A range starts at about 1/20, or at −10 if the parameter may be
        negative. It ends at 10, or at `reach` if that is larger. The ranges are a choice by judgement: wider
        ones would spread the starts more thinly.
        """
        evenly = rng.permuted(np.tile((np.arange(count)[:, None] + 0.5) / count, len(self.guesses)), axis=0)
        largest = max(10, self.reach)
        low, high = -3, np.where(self.is_positive, math.log(largest), math.asinh(largest))
        return np.asarray(low + evenly * (high - low))


def _triangular(wave: float) -> Shape:
    """Return the triangular fundamental diagram, as speed/free speed against density/jam density.

    Its jams move back at `wave` times the free speed.
    """
    return lambda share: np.clip(wave * (1 / np.maximum(share, _EPSILON) - 1), 0, 1)


def _s3(power: float) -> Shape:
    """Return the S3 speed–density curve of Cheng and others: speed/free speed = (1 + x^power)^(−2/power).

    Its argument x is the density over the density of the highest flow.
    """
    return lambda share: np.exp(-2 / power * np.logaddexp(0, power * np.log(np.maximum(share, _EPSILON))))


BASELINES = {
    "greenshields": Family(lambda: lambda share: np.maximum(1 - share, 0)),
    "triangular": Family(_triangular, (0.25,), (True,)),
    "s3": Family(_s3, (3.0,), (True,)),
}
"""The standard curves of traffic engineering with which every model is compared, by name."""


def real_parameters(potential: Potential) -> dict[str, float]:
    """Return the potential's parameters that can be fitted, which are the real-valued ones, by name.

    Each entry of a table is a parameter of its own: that of the table J at the headway 4 is `J_4`.
    """
    found: dict[str, float] = {}
    for key, value in potential.parameters.items():
        if isinstance(value, tuple):
            found |= {f"{key}_{headway}": entry for headway, entry in value}
        elif isinstance(value, float):
            found[key] = value
    return found


def named(potential: Potential, wanted: Iterable[str]) -> tuple[str, ...]:
    """Return the names of those of the potential's real parameters that `wanted` asks for.

    The name of a table stands for all its entries. Names that the potential does not have are ignored.
    """
    names = set(wanted)
    tables = names & {key for key, value in potential.parameters.items() if isinstance(value, tuple)}
    return tuple(
        name for name in real_parameters(potential) if name in names or name.partition("_")[0] in tables
    )


def with_values(model: Model, values: Mapping[str, float]) -> Model:
    """Return a copy of the model whose potential has these values, named as in `real_parameters`."""
    parameters = {
        key: {g: values.get(f"{key}_{g}", entry) for g, entry in value}
        if isinstance(value, tuple)
        else values.get(key, value)
        for key, value in model.potential.parameters.items()
    }
    return replace(model, potential=type(model.potential)(**parameters))


def of_model(model: Model, names: tuple[str, ...]) -> Family:
    """Return the model's family of speed–density curves in which the potential's parameters `names` vary."""

    @lru_cache(maxsize=8)
    def shape(*values: float) -> Shape:
        return partial(_relative_speed, with_values(model, dict(zip(names, map(float, values), strict=True))))

    guesses = tuple(real_parameters(model.potential)[name] for name in names)

    def is_positive(k: int) -> bool:
        """Return whether parameter `k` has a positive guess, and the potential refuses a negative value."""
        try:
            shape(*guesses[:k], -min(abs(guesses[k]), 1e-3), *guesses[k + 1 :])
        except ValueError:
            return guesses[k] > 0
        return False

    reach = model.potential.reach(model.jump)
    return Family(
        shape, guesses, tuple(map(is_positive, range(len(names)))), reach if reach < math.inf else 0
    )


def _relative_speed(model: Model, share: Floats) -> Floats:
    """Return the model's stationary speed over its free speed, at these shares of the jam density.

    That is exp(−λI), with the chemical potential λ. It is computed in plain floats, since a fit has no use
    for the extra digits that `theory` keeps beside a deep well.
    """
    holes = model.footprint * (1 / np.clip(share, _EPSILON, 1 - _EPSILON) - 1)
    speed = np.where(share < 1, 1.0, 0.0)
    with np.errstate(all="ignore"):
        # Below the critical density the spare empty sites condense into one headway, and the speed is the
        # free speed. The solver would take ten times as long to find that.
        is_fluid = (share < 1) & ~(holes >= model.weights.moments(MIN_TILT).mean)
        speed[is_fluid] = np.exp(-model.jump * solve_tilt([(model.weights, 1)], holes[is_fluid]))
    return speed


def check_names(potentials: Collection[Potential], wanted: Iterable[str]) -> None:
    """Raise ValueError if a name in `wanted` is not a fittable parameter of any of the potentials."""
    for name in wanted:
        if not any(named(potential, [name]) for potential in potentials):
            known = dict.fromkeys(each for potential in potentials for each in real_parameters(potential))
            is_whole = any(isinstance(potential.parameters.get(name), int) for potential in potentials)
            advice = (
                "It is a whole number, so sweep it"
                if is_whole
                else f"These can: {', '.join(known) or 'none'}"
            )
            raise ValueError(f"the parameter {name!r} cannot be fitted. {advice}")
