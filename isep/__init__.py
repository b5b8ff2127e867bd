"""Sweeps of the I-SEP, the exclusion process with look-ahead of Lam, Ngo and Huynh (arXiv:2604.01796)."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from isep import lazy, moved  # noqa: F401  (`moved` gives the short paths, such as `isep.theory`)
from isep.errors import ConfigError, IsepError, SolverError

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client
    from matplotlib.figure import Figure

    from isep.config.shipped import SNAKEFILE
    from isep.exact import canonical, generator, sector, theory
    from isep.methods import dynamics, open_road, waves
    from isep.model import Model
    from isep.model.formula import Formula
    from isep.model.potentials import (
        AntalSchutz,
        Contact,
        Free,
        Gaussian,
        LinearBarrier,
        Logarithmic,
        Rates,
        Table,
    )
    from isep.simulation import kmc
    from isep.version import __version__ as __version__
else:
    __getattr__ = lazy.attributes(
        __name__,
        {
            "isep.config.shipped": "SNAKEFILE",
            "isep.model": "Model",
            "isep.model.formula": "Formula",
            "isep.model.potentials": (
                "AntalSchutz Contact Free Gaussian LinearBarrier Logarithmic Rates Table"
            ),
            "isep.version": "__version__",
        },
    )

__all__ = [
    "SNAKEFILE",
    "AntalSchutz",
    "ConfigError",
    "Contact",
    "Formula",
    "Free",
    "Gaussian",
    "IsepError",
    "LinearBarrier",
    "Logarithmic",
    "Model",
    "Rates",
    "SolverError",
    "Table",
    "canonical",
    "dynamics",
    "generator",
    "kmc",
    "open_results",
    "open_road",
    "plot_trajectory",
    "run",
    "sector",
    "theory",
    "waves",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "__version__"})


class _Default(str):
    """Tells an argument that was left out from the same text, given."""


_RESULTS = _Default("results")


# These import on use, so that the physics loads without Dask, Zarr and matplotlib.


def run(
    config: Mapping[str, Any] | str | PathLike[str],
    results: str | PathLike[str] = _RESULTS,
    client: Client | None = None,
) -> xr.DataTree:
    """Do what `isep run` does, and return this config's stores and fits, as tree[study][store].

    `config` is a dict or the path of a file. Its `results` key counts unless that argument is given.
    The points run on the cluster of `client`, which stays open, or else on that of the config.
    Faults raise IsepError. After one, or after an interrupt, the same call goes on from the saved work.
    """
    from isep.engine import direct

    return direct.run(config, None if results is _RESULTS else results, client)


def open_results(folder: str | PathLike[str] = "results") -> xr.DataTree:
    """Every store in a results folder, as tree[study][store].

    Up to 250 MB are loaded at once. The rest is read on use, and raises IsepError if a run has replaced it.
    """
    from isep.engine.storage.stores import open_tree

    return open_tree(folder)


def plot_trajectory(trajectory: xr.Dataset) -> Figure:
    """The space-time diagram of a result of `kmc.trajectory`."""
    from isep.figures.space_time import single_space_time

    return single_space_time(trajectory)
