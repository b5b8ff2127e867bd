"""Points of a store that are one and the same run, under different labels.

Random numbers follow from what is simulated, and not from its name. So densities that round to the same N
share their run, as do two names for one potential, rule, road or step. Their values are copies, and
statistics over a store must count them once.
"""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from isep.model.stored import potential_of, rule_of

if TYPE_CHECKING:
    import xarray as xr

# The dimensions whose labels do not enter a run, with the variables that do in their place.
_DECIDED_BY = {"rho": ("N",), "road": ("road_parameters",), "step": ("rho_left", "rho_right")}
_NAMED = ("potential", "rule")


def is_repeat(store: xr.Dataset) -> xr.DataArray:
    """Mark each point of a whole store whose run is that of an earlier point."""
    grid = store.status
    names = (name for dim in grid.dims if dim not in _NAMED for name in _DECIDED_BY.get(str(dim), (dim,)))
    keys = (
        each.set_dims(grid.sizes).values.ravel().tolist()
        for each in (_models(store), *(store[name].variable for name in names))
    )
    return grid.copy(data=_seen_before(zip(*keys, strict=True)).reshape(grid.shape))


def _models(store: xr.Dataset) -> xr.Variable:
    """Describe each rule, or each potential at each I, as a text that is the same for the same runs."""
    import xarray as xr  # slow to import

    if "rule" in store.dims:
        return xr.Variable("rule", np.array([rule_of(text).identity for text in store["parameters"].values]))
    resolved = [
        [potential.resolved(jump) for jump in store["I"].values.tolist()]
        for potential in map(potential_of, store["parameters"].values)
    ]
    texts = [[json.dumps([each.kind, each.parameters]) for each in row] for row in resolved]
    return xr.Variable(("potential", "I"), np.array(texts, object))


def _seen_before(keys: Iterable[Hashable]) -> np.ndarray:
    first: dict[Hashable, int] = {}
    return np.array([first.setdefault(key, number) != number for number, key in enumerate(keys)])
