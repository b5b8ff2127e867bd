"""The calibration of one model, as a point of a sweep."""

import json
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from isep.fitting.diagram import curves
from isep.fitting.diagram.bins import Binned
from isep.fitting.diagram.fit import Fit, fit
from isep.model import Model
from isep.model.stored import as_config
from isep.simulation.tally import Arrays, Correction, Tally, single

_DERIVED = ("free_speed", "capacity", "density_at_capacity")


@dataclass(frozen=True)
class Calibration:
    """In consistent units: a length is 1 over a density, and a flow is density × speed."""

    model: Model
    names: tuple[str, ...]
    """Of the parameters to fit."""
    length: float | None
    data: Binned
    seed: int

    VERSION: ClassVar[int] = 1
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
        return json.dumps(["calibration", *what, self.data.digest, self.seed])

    @property
    def seconds(self) -> float:
        return 0.3 + len(self.names) ** 1.5 * (15 if self.model.potential.tail_exponent else 0.5)

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally:
        found = fit(curves.of_model(self.model, self.names), self.data, self.length, self.seed)
        return single(**found._asdict(), **_baselines(self.data, self.seed))

    def summarise(self, tally: Tally) -> dict[str, Any]:
        """The variables of the model's fit."""
        found: Any = Fit(*(tally.summed[name] for name in Fit._fields))  # type: ignore[arg-type]
        names = ["length", *(f"fitted_{name}" for name in self.names), *_DERIVED]
        row = dict(zip(names, found.values, strict=True))
        row |= dict(zip((f"{name}_stderr" for name in names), found.errors, strict=True))
        left_open = [
            name.removeprefix("fitted_")
            for name, is_open in zip(names, found.is_open, strict=True)
            if is_open
        ]
        status = "unidentified" if left_open else "ok" if found.is_converged else "not_converged"
        site_length = row["length"] / self.model.footprint
        return row | {
            "site_length": site_length,
            "time_unit": site_length * self.model.jump * self.model.drive / row["free_speed"],
            "speed": found.speed,
            "curve_speed": found.curve,
            **_errors("", found.error, found.held_out),
            "unidentified": ", ".join(left_open),
            "status": "unresolved" if np.isnan(self.data.widening) else status,
        }

    def shared(self, tally: Tally) -> dict[str, Any]:
        """The variables that are the same for every model."""
        speed, curve, error, held_out = (tally.summed[f"baseline_{name}"] for name in _OF_A_BASELINE)
        measured = {"speed_measured": self.data.means().speed}
        return {
            "baseline_speed": speed,
            "baseline_curve_speed": curve,
            **_errors("baseline_", error, held_out),
            **measured,
        }


_OF_A_BASELINE = ("speed", "curve", "error", "held_out")


@lru_cache(maxsize=4)
def _baselines(data: Binned, seed: int) -> Arrays:
    fits = [fit(family, data, None, seed) for family in curves.BASELINES.values()]
    return {f"baseline_{name}": np.array([getattr(each, name) for each in fits]) for name in _OF_A_BASELINE}


def _errors(prefix: str, error: np.ndarray, by_split: np.ndarray) -> dict[str, np.ndarray]:
    held_out = np.sqrt(np.mean(by_split**2, axis=-1))
    return {f"{prefix}error": error, f"{prefix}error_held_out": held_out, f"{prefix}error_by_split": by_split}
