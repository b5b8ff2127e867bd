"""Points of a store that are one and the same run, under different labels.

Random numbers follow from what is simulated, and not from its name. So densities that round to the same N
share their run, as do two names for one potential, road or step. Their values are copies, and statistics
over a store must count them once.
"""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from isep.model.stored import potential_of

if TYPE_CHECKING:
    import xarray as xr

# The dimensions whose labels do not enter a run, with the variables that do in their place.
_DECIDED_BY = {"rho": ("N",), "road": ("road_parameters",), "step": ("rho_left", "rho_right")}


def is_repeat(store: xr.Dataset) -> xr.DataArray:
    """Mark each point of a whole store whose run is that of an earlier point."""
    grid = store.status
    names = (name for dim in grid.dims if dim != "potential" for name in _DECIDED_BY.get(str(dim), (dim,)))
    keys = (
        each.set_dims(grid.sizes).values.ravel().tolist()
        for each in (_potentials(store), *(store[name].variable for name in names))
    )
    return grid.copy(data=_seen_before(zip(*keys, strict=True)).reshape(grid.shape))


def _potentials(store: xr.Dataset) -> xr.Variable:
    """Describe each potential at each I as a text, which two share if they are simulated as the same."""
    import xarray as xr  # slow to import

    resolved = [
        [potential.resolved(jump) for jump in store["I"].values.tolist()]
        for potential in map(potential_of, store["parameters"].values)
    ]
    texts = [[json.dumps([each.kind, each.parameters]) for each in row] for row in resolved]
    return xr.Variable(("potential", "I"), np.array(texts, object))


def _seen_before(keys: Iterable[Hashable]) -> np.ndarray:
    first: dict[Hashable, int] = {}
    return np.array([first.setdefault(key, number) != number for number, key in enumerate(keys)])
