"""Speed over the free speed, against density over a scale. For a model that scale is the jam density."""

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
_NEAR = 1e-12  # to an empty road or a jam


class Family(NamedTuple):
    shape: Callable[..., Shape]
    """Of the parameters. Raises ValueError for those that are not allowed."""
    guesses: tuple[float, ...] = ()
    is_positive: tuple[bool, ...] = ()
    reach: float = 0.0
    """The last headway with a potential. A parameter that is a headway may be that large."""

    def values(self, steps: Floats) -> Floats:
        """The parameters, from a scale on which a step of 1 is a large change of any of them."""
        return np.where(self.is_positive, np.exp(steps), np.sinh(steps))

    def steps(self) -> Floats:
        pairs = zip(self.guesses, self.is_positive, strict=True)
        return np.array(
            [math.log(guess) if is_positive else math.asinh(guess) for guess, is_positive in pairs]
        )

    def spread(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw so many sets of steps, evenly over each parameter's natural range, whatever the guesses.

        That range is from 1/20, or from −10 if the parameter may be negative, to 10 or the reach.
        """
        evenly = rng.permuted(np.tile((np.arange(count)[:, None] + 0.5) / count, len(self.guesses)), axis=0)
        largest = max(10, self.reach)
        low, high = -3, np.where(self.is_positive, math.log(largest), math.asinh(largest))
        return np.asarray(low + evenly * (high - low))


def _triangular(wave: float) -> Shape:
    return lambda share: np.clip(wave * (1 / np.maximum(share, _NEAR) - 1), 0, 1)


def _s3(power: float) -> Shape:
    return lambda share: np.exp(-2 / power * np.logaddexp(0, power * np.log(np.maximum(share, _NEAR))))


BASELINES = {
    "greenshields": Family(lambda: lambda share: np.maximum(1 - share, 0)),
    "triangular": Family(_triangular, (0.25,), (True,)),
    "s3": Family(_s3, (3.0,), (True,)),
}


def real_parameters(potential: Potential) -> dict[str, float]:
    """Those that can be fitted. The entry of a table J at the headway 4 is J_4."""
    found: dict[str, float] = {}
    for key, value in potential.parameters.items():
        if isinstance(value, tuple):
            found |= {f"{key}_{headway}": entry for headway, entry in value}
        elif isinstance(value, float):
            found[key] = value
    return found


def named(potential: Potential, wanted: Iterable[str]) -> tuple[str, ...]:
    """Its real parameters among these. The name of a table stands for all its entries."""
    names = set(wanted)
    tables = names & {key for key, value in potential.parameters.items() if isinstance(value, tuple)}
    return tuple(
        name for name in real_parameters(potential) if name in names or name.partition("_")[0] in tables
    )


def with_values(model: Model, values: Mapping[str, float]) -> Model:
    parameters = {
        key: {g: values.get(f"{key}_{g}", entry) for g, entry in value}
        if isinstance(value, tuple)
        else values.get(key, value)
        for key, value in model.potential.parameters.items()
    }
    return replace(model, potential=type(model.potential)(**parameters))


def of_model(model: Model, names: tuple[str, ...]) -> Family:
    @lru_cache(maxsize=8)
    def shape(*values: float) -> Shape:
        return partial(_speed, with_values(model, dict(zip(names, map(float, values), strict=True))))

    guesses = tuple(real_parameters(model.potential)[name] for name in names)

    def is_positive(k: int) -> bool:
        try:
            shape(*guesses[:k], -min(abs(guesses[k]), 1e-3), *guesses[k + 1 :])
        except ValueError:
            return guesses[k] > 0
        return False

    reach = model.potential.reach(model.jump)
    return Family(
        shape, guesses, tuple(map(is_positive, range(len(names)))), reach if reach < math.inf else 0
    )


def _speed(model: Model, share: Floats) -> Floats:
    """exp(−λI), in plain floats: a fit has no use for the digits that `theory` keeps beside a deep well."""
    holes = model.footprint * (1 / np.clip(share, _NEAR, 1 - _NEAR) - 1)
    speed = np.where(share < 1, 1.0, 0.0)
    with np.errstate(all="ignore"):
        # A condensed road moves freely. The solver would take ten times as long to find that.
        is_fluid = (share < 1) & ~(holes >= model.weights.moments(MIN_TILT).mean)
        speed[is_fluid] = np.exp(-model.jump * solve_tilt([(model.weights, 1)], holes[is_fluid]))
    return speed


def check_names(potentials: Collection[Potential], wanted: Iterable[str]) -> None:
    """Refuse a name that is a real parameter of none of them."""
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
