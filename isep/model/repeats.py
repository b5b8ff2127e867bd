"""Find the points of a store that are the same simulation under different labels.

Random streams are derived from what is simulated, and not from its name. So two densities that round to the
same N share one run, as do two names for the same potential, rule, road or step. The values of such points
are copies, and statistics over a store must count them once.
"""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from isep.model.stored import potential_of, rule_of

if TYPE_CHECKING:
    import xarray as xr

# The labels of these dimensions do not affect a run. The variables listed with each one do.
_DECIDED_BY = {"rho": ("N",), "road": ("road_parameters",), "step": ("rho_left", "rho_right")}
# The dimensions that name a model. `_model_identities` tells their labels apart.
_MODEL_DIMS = ("potential", "rule")


def is_repeat(store: xr.Dataset) -> xr.DataArray:
    """Return a mask over a whole result dataset: True where a point is the same simulation as an earlier one.

    That happens, for example, if two densities round to the same number of particles.
    """
    grid = store.status
    names = (
        name for dim in grid.dims if dim not in _MODEL_DIMS for name in _DECIDED_BY.get(str(dim), (dim,))
    )
    keys = (
        each.set_dims(grid.sizes).values.ravel().tolist()
        for each in (_model_identities(store), *(store[name].variable for name in names))
    )
    return grid.copy(data=_seen_before(zip(*keys, strict=True)).reshape(grid.shape))


def _model_identities(store: xr.Dataset) -> xr.Variable:
    """Return a text that identifies each rule, or each potential at each I, regardless of its name."""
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
    """Return a boolean array that is True for each key that has occurred earlier in the sequence."""
    first: dict[Hashable, int] = {}
    return np.array([first.setdefault(key, number) != number for number, key in enumerate(keys)])
