"""Fit a model's curve of speed against density to measured traffic."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from isep import glossary, variables
from isep.fitting.diagram import curves, readings, rows
from isep.fitting.diagram.bins import Binned
from isep.fitting.diagram.fit import curve_densities
from isep.fitting.diagram.point import Calibration
from isep.model import Model, stored
from isep.model.hop_rule import refuses_rules
from isep.simulation import arguments, tally

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["fit", "model"]


@refuses_rules
def fit(
    model: Model,
    density: ArrayLike,
    speed: ArrayLike,
    *,
    parameters: Iterable[str] = (),
    length: float | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Fit a model's free speed, particle length and potential to measured densities and speeds.

    The fit is to the mean speed in 24 bins of density. Three standard curves of traffic engineering, the
    baselines, are fitted too for comparison. Rows with NaN, a negative number or a speed of 0 are left out,
    and the attribute `rows_left_out` counts them. The neighbours of a row in time serve to take the noise out
    of its density. The error bars of the capacity, its density and the free speed hold even if the data
    reject the curve, which `lack_of_fit` tests.

    Parameters
    ----------
    model
        The jump length, footprint and potential. The potential's values are a first guess.
    density
        The measured densities, in the order of time and in any unit.
    speed
        The speed of each row, in a unit with the same length.
    parameters
        The names of the potential's parameters to fit. The entry of a table J at the headway 4 is `J_4`, and
        `J` stands for all entries.
    length
        The length of road per particle in a jam, which is 1 over the jam density. Left out, it is fitted.
    seed
        Fixes the starting points of the search, and how the rows are split into halves for the error bars.

    Returns
    -------
    xarray.Dataset
        One point of a `calibration` store. Even `site_length` and `time_unit` are in the data's units.

    Raises
    ------
    ValueError
        If an argument is out of range, a parameter is unknown, or the usable rows are too few.

    Examples
    --------
    Greenshields' line is the model without a potential:

    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> density = rng.uniform(0, 120, 2000)
    >>> speed = 90 * (1 - density / 150) + rng.normal(0, 1, 2000)
    >>> found = isep.calibration.fit(isep.Model(1), density, speed)
    >>> found.status.item(), round(found.free_speed.item()), round(1 / found.length.item())
    ('ok', 90, 150)
    """
    measured = rows.usable(*_columns(density, speed))
    wanted = [parameters] if isinstance(parameters, str) else list(parameters)
    curves.check_names([model.potential], wanted)
    try:
        data = Binned.of(measured.density, measured.speed)
    except ValueError as error:
        raise ValueError(f"the data set {error}") from None
    held = None if length is None else arguments.duration("length", length)
    names, limits = curves.named(model.potential, wanted), tuple(readings.speed_limits(data))
    point = Calibration(model, names, held, data, limits, arguments.seed(seed))
    found = tally.compute_all(point, 1)
    coords = {
        "I": model.jump,
        "parameters": json.dumps(stored.as_config(model.potential)),
        **coordinates(data),
    }
    attrs = {"right": model.right, "left": model.left, "footprint": model.footprint, "seed": point.seed}
    attrs |= {"rows": len(measured.speed), "rows_left_out": json.dumps(measured.left_out)}  # type: ignore[dict-item]
    own = glossary.calibration(
        {kind: f"{kind} of the data" for kind in ("length", "density", "speed", "flow", "time")}
    )
    return variables.dataset(point.summarise(found) | point.shared(found), (), coords, attrs, own)


def model(fit: xr.Dataset) -> Model:
    """Return the model with the parameters that a fit has found.

    Parameters
    ----------
    fit
        A result of `fit`, or one point of a `calibration` store.

    Returns
    -------
    Model
        In sites and model time, whose sizes are the fit's `site_length` and `time_unit`.

    Raises
    ------
    ValueError
        If `fit` holds several points, or one that failed.

    Examples
    --------
    >>> import numpy as np
    >>> density = np.random.default_rng(1).uniform(0.01, 0.9, 500)
    >>> speed = isep.theory.current(isep.Model(1, isep.AntalSchutz(0.3)), density) / density
    >>> found = isep.calibration.fit(isep.Model(1, isep.AntalSchutz(1)), density, speed, parameters=["q"])
    >>> round(isep.calibration.model(found).potential.q, 2)
    0.3
    """
    if fit["status"].size != 1:
        dims = ", ".join(f"{dim}=…" for dim in fit["status"].dims)
        raise ValueError(f"fit must be one point: select it, as in store.sel({dims})")
    if fit["status"].item() == "failed":
        raise ValueError("the fit of this point failed")
    guess = stored.model_of(fit)
    values = {
        name: fit[key].item()
        for name in curves.real_parameters(guess.potential)
        if (key := f"fitted_{name}") in fit
    }
    return curves.with_values(guess, {name: value for name, value in values.items() if not np.isnan(value)})


def coordinates(data: Binned, density_unit: float = 1.0, speed_unit: float = 1.0) -> dict[str, Any]:
    """Return the xarray coordinates for the results of a fit to measured traffic.

    They are the bins of density, the densities at which the fitted curve is stored, the speed limits for
    which the highest flow is given, and the names of the standard curves that are fitted for comparison.
    Densities are divided by `density_unit`, and speeds by `speed_unit`.
    """
    density = data.means().density / density_unit
    return {
        "bin": np.arange(len(density)),
        "density": ("bin", density),
        "curve_density": curve_densities(data) / density_unit,
        "speed_limit": readings.speed_limits(data, speed_unit),
        "baseline": np.array(list(curves.BASELINES), object),
    }


def _columns(density: ArrayLike, speed: ArrayLike) -> list[np.ndarray]:
    """Return the two arguments as float arrays, with NaN for masked entries.

    Raises ValueError unless they are one-dimensional lists of numbers of the same length.
    """
    try:
        columns: list[np.ndarray] = [np.ma.asarray(each, float).filled(np.nan) for each in (density, speed)]
    except (TypeError, ValueError):
        raise ValueError("density and speed must hold only numbers") from None
    if columns[0].ndim != 1 or columns[0].shape != columns[1].shape:
        raise ValueError(
            f"density and speed must be two lists of one length, not of the shapes "
            f"{columns[0].shape} and {columns[1].shape}"
        )
    return columns
