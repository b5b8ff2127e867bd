"""Sweeps of the I-SEP, the exclusion process with look-ahead of Lam, Ngo and Huynh (arXiv:2604.01796)."""

from typing import TYPE_CHECKING

import lazy_loader

from isep import moved  # noqa: F401  (keeps the import paths of earlier releases)
from isep.errors import ConfigError, IsepError, NotSolvable, SolverError

# All else is imported on first use, so that the physics loads without Dask, Zarr and matplotlib.
if TYPE_CHECKING:
    from isep import (
        calibration,
        canonical,
        dynamics,
        generator,
        kmc,
        open_road,
        potentials,
        scaling,
        sector,
        theory,
        waves,
    )
    from isep.config.shipped import SNAKEFILE
    from isep.engine.in_process import run
    from isep.engine.storage.stores import open_results
    from isep.figures.space_time import plot_trajectory
    from isep.model import Model
    from isep.model.hop_rule import HopRule
    from isep.plotting import figure
    from isep.potentials import (
        AntalSchutz,
        Contact,
        Formula,
        Free,
        Gaussian,
        LinearBarrier,
        Logarithmic,
        Rates,
        Table,
    )
    from isep.units import in_units
    from isep.version import __version__ as __version__
else:
    __getattr__, __dir__, _ = lazy_loader.attach(
        __name__,
        submodules=[
            *(
                "calibration",
                "canonical",
                "dynamics",
                "generator",
                "kmc",
                "open_road",
                "potentials",
                "scaling",
                "sector",
                "theory",
                "waves",
            ),
            *("config", "exact", "methods", "model", "simulation"),
        ],
        submod_attrs={
            "config.shipped": ["SNAKEFILE"],
            "engine.in_process": ["run"],
            "engine.storage.stores": ["open_results"],
            "errors": ["ConfigError", "IsepError", "NotSolvable", "SolverError"],
            "figures.space_time": ["plot_trajectory"],
            "model": ["Model"],
            "model.hop_rule": ["HopRule"],
            "plotting": ["figure"],
            "potentials": [
                *("AntalSchutz", "Contact", "Formula", "Free", "Gaussian", "LinearBarrier", "Logarithmic"),
                *("Rates", "Table"),
            ],
            "units": ["in_units"],
            "version": ["__version__"],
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
    "HopRule",
    "IsepError",
    "LinearBarrier",
    "Logarithmic",
    "Model",
    "NotSolvable",
    "Rates",
    "SolverError",
    "Table",
    "calibration",
    "canonical",
    "dynamics",
    "figure",
    "generator",
    "in_units",
    "kmc",
    "open_results",
    "open_road",
    "plot_trajectory",
    "potentials",
    "run",
    "scaling",
    "sector",
    "theory",
    "waves",
]
