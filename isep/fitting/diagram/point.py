"""The fit of one model to measured traffic, as a point that a sweep can compute and checkpoint."""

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

_ROAD_NUMBERS = ("free_speed", "capacity", "density_at_capacity")


@dataclass(frozen=True)
class Calibration:
    """The task of fitting one model to measured traffic, as a point that a sweep can compute.

    It follows the protocol `isep.simulation.tally.Point`. Any units will do in which a length is 1 over a
    density, and a flow is density × speed.
    """

    model: Model
    names: tuple[str, ...]
    """The names of the parameters to fit."""
    length: float | None
    """The road that a vehicle takes in a jam, or None to fit it."""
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
        """A text with everything that the result depends on, from which its checkpoint's key is made."""
        what = [self.model.identity, as_config(self.model.potential), self.names, self.length]
        return json.dumps(["calibration", *what, self.data.digest, self.speed_limits, self.seed])

    @property
    def seconds(self) -> float:
        """A rough estimate of the fit's CPU time. A potential with a power-law tail is slower to solve."""
        return 1 + len(self.names) * (10 if self.model.potential.tail_exponent else 1.5)

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally:
        """Fit the model and the standard curves of traffic engineering, and return the results by name.

        A fit has no replicas and never pauses, so the arguments are ignored.
        """
        fit = Fit(curves.of_model(self.model, self.names), self.data, self.length, self.seed)
        numbers = fit.numbers(np.array(self.speed_limits))
        return single(
            **fit.curve()._asdict(), **numbers._asdict(), **_model_free_results(self.data, self.seed)
        )

    def summarise(self, tally: Tally) -> dict[str, Any]:
        """Turn the result of `compute` into the stored variables of this model's fit, with its status."""
        found: Any = Numbers(*(tally.summed[name] for name in Numbers._fields))  # type: ignore[arg-type]
        names = ["length", *(f"fitted_{name}" for name in self.names), *_ROAD_NUMBERS]
        row = dict(zip(names, found.values, strict=True))
        row |= dict(zip((f"{name}_stderr" for name in names), found.errors, strict=True))
        plain_names = np.array(["length", *self.names, *_ROAD_NUMBERS])
        status = "unidentified" if found.is_open.any() else "ok" if found.is_converged else "not_converged"
        site_length = row["length"] / self.model.footprint
        return row | {
            "limited_flow": found.limited_flows,
            "limited_flow_stderr": found.limited_errors,
            "site_length": site_length,
            "time_unit": site_length * self.model.jump * self.model.drive / row["free_speed"],
            **_curve_variables(tally, ""),
            "lack_of_fit": found.lack_of_fit,
            "lack_of_fit_p_value": found.p_value,
            "unidentified": ", ".join(plain_names[found.is_open]),
            "rejected": ", ".join(plain_names[found.is_rejected]),
            "status": "unresolved" if np.isnan(self.data.widening) else status,
        }

    def shared(self, tally: Tally) -> dict[str, Any]:
        """Return the stored variables that are the same for all models, such as the measured capacity."""
        capacity, error = tally.summed["capacity_measured"]
        return _curve_variables(tally, "baseline_") | {
            "speed_measured": self.data.means().speed,
            "density_noise": self.data.noise_level,
            "capacity_measured": capacity,
            "capacity_measured_stderr": error,
        }


@lru_cache(maxsize=4)
def _model_free_results(data: Binned, seed: int) -> Arrays:
    """Return the results that need no model: the fits of the standard curves, and the measured capacity.

    The standard curves are `curves.BASELINES`. The result is cached, since all models of a study share it.
    """
    fits = [Fit(family, data, None, seed).curve() for family in curves.BASELINES.values()]
    found = {f"baseline_{name}": np.array([getattr(each, name) for each in fits]) for name in Fitted._fields}
    return found | {"capacity_measured": np.array(readings.measured_capacity(data, seed))}


def _curve_variables(tally: Tally, prefix: str) -> dict[str, np.ndarray]:
    """Extract the speeds and rms errors of fitted curves from a fit's raw results, as variables to store.

    An empty `prefix` selects the model's curve, and `baseline_` the standard curves that it is compared with.
    """
    speed, curve, error, held_out = (tally.summed[prefix + name] for name in Fitted._fields)
    found = {
        "speed": speed,
        "curve_speed": curve,
        "error": error,
        "error_held_out": np.sqrt(np.mean(held_out**2, axis=-1)),
        "error_by_split": held_out,
    }
    return {prefix + name: values for name, values in found.items()}
