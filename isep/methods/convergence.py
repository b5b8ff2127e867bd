"""The method `convergence`: fit how the current of finite rings approaches that of the infinite ring."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from isep import glossary
from isep.config.study import Study
from isep.fitting.approach import FEWEST_SIZES, RINGS
from isep.methods.base import MOST_IN_CURVES, Immediate, Picture
from isep.methods.notes import statuses
from isep.model import Model
from isep.model.hop_rule import HopRule

if TYPE_CHECKING:
    import xarray as xr


class Convergence(Immediate):
    """The method that fits finite-size corrections to the currents in the `canonical` and `kmc` stores.

    It has no section in the config. A study gets it if one of those methods has at least three ring sizes.
    """

    name = "convergence"
    REVISION = 3
    takes = (Model, HopRule)
    reads = ("theory", *RINGS)
    variables = glossary.CONVERGENCE
    pictures = (
        Picture(
            "convergence",
            "isep.figures.convergence:draw",
            (*reads, "convergence"),
            "The distance of a finite ring's current from the limit, beside c1/L in closed form. The "
            "legend gives the fitted exponent, or the reason why there is none. A simulated distance within "
            "three standard errors of 0 is drawn as an upper limit, three errors above its value. Where a "
            "rule is fitted without a closed form, the limit and c1 are those of the fit.",
            revision=2,
        ),
        Picture(
            "fits",
            "isep.figures.fits:draw",
            (*reads, "convergence"),
            "Every fit, with a row for each model and a column for each density: the exponent p of the "
            "approach to the limit (white where there is none), and below it the status. Only where that "
            "is ok is p the asymptotic exponent.",
            lambda study: max(len(study.models), len(study.rho)) > MOST_IN_CURVES,
            is_possible=lambda study: True,
            revision=2,
        ),
    )

    @classmethod
    def is_part_of(cls, study: Study) -> bool:
        return any(len(section.L) >= FEWEST_SIZES for name in RINGS if (section := getattr(study, name)))

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho}

    def dataset(self, **stores: xr.Dataset) -> xr.Dataset:
        from isep.fitting import convergence  # needs xarray, which is slow to import

        return convergence.dataset(stores)

    def notes(self, store: Callable[[], xr.Dataset]) -> Iterator[str]:
        """Yield the number of fits with each status.

        A source (`canonical` or `kmc`) that has too few sizes everywhere was never meant to be fitted. It is
        not counted, unless no source has enough.
        """
        data = store()
        fitted = (data.status != "too_few_sizes").any(list(self.grid)).values
        return statuses((data.isel(method=fitted) if fitted.any() else data).status.values)
