"""The calibration of one model, as a point of a sweep."""

import json
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from isep.fitting.diagram import curves, readings
from isep.fitting.diagram.bins import Binned
from isep.fitting.diagram.fit import Fit, Fitted, Numbers
from isep.model import Model
from isep.model.stored import as_config
from isep.simulation.tally import Arrays, Correction, Tally, single

_DERIVED = ("free_speed", "capacity", "density_at_capacity")


@dataclass(frozen=True)
class Calibration:
    """The fit of one model, in units where a length is 1 over a density, and a flow is density × speed."""

    model: Model
    names: tuple[str, ...]
    """The names of the parameters to fit."""
    length: float | None
    data: Binned
    speed_limits: tuple[float, ...]
    seed: int

    VERSION: ClassVar[int] = 2
    CORRECTIONS: ClassVar[tuple[Correction, ...]] = ()
    group: ClassVar[int] = 1

    def __post_init__(self) -> None:
        if self.model.drive <= 0:
            raise ValueError("a fit needs traffic that moves: the rate right must be above the rate left")
        means = self.data.means()
        if self.length and self.length * np.median(means.density) >= 1:
            raise ValueError(
                f"length leaves no room for the measured densities: a jam would have {1 / self.length:.4g}, "
                f"and they reach {means.density[-1]:.4g}. Are the units right, and is this one lane?"
            )
        if len(means.density) < len(self.names) + 4:
            raise ValueError(
                f"{len(means.density)} bins of density are too few for {len(self.names)} parameters"
            )

    @property
    def identity(self) -> str:
        what = [self.model.identity, as_config(self.model.potential), self.names, self.length]
        return json.dumps(["calibration", *what, self.data.digest, self.speed_limits, self.seed])

    @property
    def seconds(self) -> float:
        return 1 + len(self.names) * (10 if self.model.potential.tail_exponent else 1.5)

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally:
        fit = Fit(curves.of_model(self.model, self.names), self.data, self.length, self.seed)
        numbers = fit.numbers(np.array(self.speed_limits))
        return single(**fit.curve()._asdict(), **numbers._asdict(), **_without_a_model(self.data, self.seed))

    def summarise(self, tally: Tally) -> dict[str, Any]:
        """Give the variables of the model's fit."""
        found: Any = Numbers(*(tally.summed[name] for name in Numbers._fields))  # type: ignore[arg-type]
        names = ["length", *(f"fitted_{name}" for name in self.names), *_DERIVED]
        row = dict(zip(names, found.values, strict=True))
        row |= dict(zip((f"{name}_stderr" for name in names), found.errors, strict=True))
        plain_names = np.array(["length", *self.names, *_DERIVED])
        status = "unidentified" if found.is_open.any() else "ok" if found.is_converged else "not_converged"
        site_length = row["length"] / self.model.footprint
        return row | {
            "limited_flow": found.limited_flows,
            "limited_flow_stderr": found.limited_errors,
            "site_length": site_length,
            "time_unit": site_length * self.model.jump * self.model.drive / row["free_speed"],
            **_of_a_curve(tally, ""),
            "lack_of_fit": found.lack_of_fit,
            "lack_of_fit_p_value": found.p_value,
            "unidentified": ", ".join(plain_names[found.is_open]),
            "rejected": ", ".join(plain_names[found.is_rejected]),
            "status": "unresolved" if np.isnan(self.data.widening) else status,
        }

    def shared(self, tally: Tally) -> dict[str, Any]:
        """Give the variables that are the same for every model."""
        capacity, error = tally.summed["capacity_measured"]
        return _of_a_curve(tally, "baseline_") | {
            "speed_measured": self.data.means().speed,
            "density_noise": self.data.noise_level,
            "capacity_measured": capacity,
            "capacity_measured_stderr": error,
        }


@lru_cache(maxsize=4)
def _without_a_model(data: Binned, seed: int) -> Arrays:
    """Fit the baselines, and measure the capacity."""
    fits = [Fit(family, data, None, seed).curve() for family in curves.BASELINES.values()]
    found = {f"baseline_{name}": np.array([getattr(each, name) for each in fits]) for name in Fitted._fields}
    return found | {"capacity_measured": np.array(readings.measured_capacity(data, seed))}


def _of_a_curve(tally: Tally, prefix: str) -> dict[str, np.ndarray]:
    """Give the variables of the model's curve, or with the prefix `baseline_` those of the baselines."""
    speed, curve, error, held_out = (tally.summed[prefix + name] for name in Fitted._fields)
    found = {
        "speed": speed,
        "curve_speed": curve,
        "error": error,
        "error_held_out": np.sqrt(np.mean(held_out**2, axis=-1)),
        "error_by_split": held_out,
    }
    return {prefix + name: values for name, values in found.items()}
