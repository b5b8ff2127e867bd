"""Convert between models and the plain data that describes them in configs and result stores."""

from __future__ import annotations

import json
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from isep.model import formula  # noqa: F401  (adds its kind)
from isep.model.hop_rule import HopRule
from isep.model.potentials import KINDS, Potential
from isep.model.process import Model

if TYPE_CHECKING:
    import xarray as xr


def as_config(potential: Potential) -> dict[str, Any]:
    """Return a potential as it is written in a config: a dict of its `kind` and its parameters."""
    values = {
        key: dict(value) if isinstance(value, tuple) else value for key, value in potential.parameters.items()
    }
    return {"kind": potential.kind, **values}


def potential_of(text: str) -> Potential:
    """Build a potential from the JSON text of its kind and parameters, as saved with the results."""
    parameters = json.loads(text)
    return KINDS[parameters.pop("kind")](**parameters)


@lru_cache(maxsize=2048)
def rule_of(text: str) -> HopRule:
    """Build a hop rule, with the footprint 1, from the JSON text of its arguments, as saved with results."""
    return HopRule(**json.loads(text))


def footprint_of(data: xr.Dataset) -> int:
    """Read the number of sites that a particle covers from a result dataset's attributes.

    Returns 1 if the dataset records none.
    """
    return int(data.attrs.get("footprint", 1))


def model_of(point: xr.Dataset) -> Model:
    """Rebuild the Model from a result dataset, selected down to one potential, I and pair of bare rates."""
    right, left = (
        point[name].item() if name in point.coords else point.attrs[name] for name in ("right", "left")
    )
    potential = potential_of(point["parameters"].values.item())
    return Model(point["I"].item(), potential, right, left, footprint_of(point))
