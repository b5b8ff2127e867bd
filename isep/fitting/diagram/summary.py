"""Write the best model's numbers, with their errors and units, for the summary of a run."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from isep import units
from isep.fitting.diagram import bias, lack_of_fit, ranking

if TYPE_CHECKING:
    import xarray as xr

_TITLES = {
    "capacity": "capacity",
    "free_speed": "free speed",
    "density_at_capacity": "density at capacity",
    "length": "vehicle length",
}
_PLAIN_DIGITS = 4
"""The significant digits of a value that has no error."""


def describe(store: xr.Dataset) -> Iterator[str]:
    """Yield lines for a run's summary with the capacity, free speed and so on of the best-fitting model.

    `store` is a `calibration` store. The lines also warn if the data reject the curve, or have noisy
    densities.
    """
    models = ranking.ranked_models(store)
    if not models:
        return
    best = models[0]
    fit = store.sel(best.where)
    yield f"The best model is {best.name}:"
    for name, title in _TITLES.items():
        yield f"   {title:21}{_format_number(fit, name)}"
    if math.isfinite(measured := fit["capacity_measured"].item()):
        amount = with_error(measured, fit["capacity_measured_stderr"].item())
        yield f"Without any model, the data show a capacity of {amount} {fit['capacity_measured'].units}."
    if fit["lack_of_fit_p_value"].item() < lack_of_fit.REJECTED:
        ratio = fit["lack_of_fit"].item()
        yield f"The data reject this curve: they lie {ratio:.1f} times as far off as their errors explain."
        yield "The errors of the capacity, its density and the free speed include that misfit."
        if names := _split_names(fit["rejected"]):
            yield f"These only describe the rejected curve, and have no error bar: {', '.join(names)}."
    if (noise := fit["density_noise"].item()) > bias.HEAVY_NOISE:
        yield f"The densities may be off by up to {noise:.0%} of the highest one, which widens the errors."
        yield "Counts over longer spans are less noisy, and rows in the order of time let a fit remove noise."


def with_error(value: float, error: float) -> str:
    """Format a value with its error, as in `1,864 ± 12`.

    Both are rounded to the error's second digit, or to whole numbers for an error above 10. If the error is 0
    or NaN, the value stands alone.
    """
    if not error > 0:
        return f"{float(f'{value:.{_PLAIN_DIGITS}g}'):,g}"
    digits = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:,.{digits}f} ± {error:,.{digits}f}"


def _split_names(listed: xr.DataArray) -> list[str]:
    """Return the names in a variable that lists them with commas. A store gives NaN for an empty list."""
    text = listed.item()
    return text.split(", ") if text and isinstance(text, str) else []


def _format_number(fit: xr.Dataset, name: str) -> str:
    """Format the fit's variable `name` with its error and unit, or say that the data do not fix it."""
    if name in _split_names(fit["unidentified"]):
        return "not fixed by the data"
    value, error, unit = fit[name].item(), fit[f"{name}_stderr"].item(), fit[name].units
    if name == "length":  # a car is not measured in km or miles
        metres = units.parsed(unit, "length").size
        value, error, unit = value * metres, error * metres, "m"
    remark = ", as given" if error == 0 else ", without an error bar" if math.isnan(error) else ""
    return f"{with_error(value, error)} {unit}{remark}"
