"""Parse units as people type them, and convert results from sites and model time to metres and seconds.

The library Pint does the parsing. It accepts far more than is meant here, and would silently misread some
slips, so a text is screened before Pint sees it, and only a short list of units is allowed.
"""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Collection, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

if TYPE_CHECKING:
    import xarray as xr

Result = TypeVar("Result", "xr.Dataset", "xr.DataArray", "xr.DataTree")
Powers = tuple[int, int]
"""The exponents of metres and of seconds in a unit. A speed has (1, −1)."""

POWERS = {"length": (1, 0), "time": (0, 1), "density": (-1, 0), "speed": (1, -1), "flow": (0, -1)}
"""The exponents of metres and of seconds for each kind of quantity. A density counts vehicles per length."""
USUAL = {
    "length": ("km", "mile", "m", "ft"),
    "time": ("s",),
    "density": ("veh/km", "veh/mile", "veh/m", "veh/ft"),
    "speed": ("km/h", "mph", "m/s", "ft/s"),
    "flow": ("veh/h", "veh/s", "veh/min"),
}
"""The common units of each kind of quantity, the most common first."""
_COUNTED_THINGS = re.compile(
    r"\b(vehs?|pc[eu]?|k?fz|ln|(vehicle|car|lane|bike|bicycle|cyclist|walker|ped|pedestrian|person)s?)\b\.?"
)
"""Matches the words for things that are counted, such as `veh` or `lane`, which have no dimension."""
_ABBREVIATIONS = {
    **dict.fromkeys(["kph", "kmh", "kmph"], "km/h"),
    **dict.fromkeys(["vph", "vphpl", "pcph", "pcphpl"], "1/h"),
    **dict.fromkeys(["vpk", "vpkm", "vpkpl", "vpkmpl", "pcpkmpl"], "1/km"),
    **dict.fromkeys(["vpmpl", "pcpmpl"], "1/mile"),
    "hz": "1/s",
}
"""Abbreviations that Pint does not know or would misread, with what they stand for."""
_ALLOWED_UNITS = {
    *("kilometer", "hectometer", "meter", "decimeter", "centimeter", "millimeter"),
    *("micrometer", "micron", "nanometer", "angstrom", "picometer", "mile", "yard", "foot", "inch"),
    *("year", "month", "week", "day", "hour", "minute", "second"),
    *("millisecond", "microsecond", "nanosecond", "picosecond"),
    *("kilometer_per_hour", "mile_per_hour", "meter_per_second", "foot_per_second"),
    *("count", "hertz", "counts_per_second"),
}
"""The units that are accepted, by Pint's names. Its others would mislead: to Pint, bp is a printer's point.
"""
_SEQUENCE_UNITS = re.compile(r"(?<![a-z])(k?bp|kb|nt|aa|base|nucleotide|codon)s?\b", re.IGNORECASE)
"""Matches the units of a genetic sequence, such as `bp` or `codon`, which get advice of their own."""
_SEQUENCE_ADVICE = ". A base or a codon has no fixed length: give the one that you mean, as in 1 nm"
_FRACTION = re.compile(r"[\d.]+\s*/\s*[\d.]+(e[+-]?\d+)?")
"""Matches a fraction of two numbers, such as `1/4`."""
_STRAY_NUMBER = re.compile(r"[\d.]\s+[\d.]|\.\d*\.|[a-z]\s+[\d.]+$")
"""Matches a number that is out of place. Pint would multiply by it, so that `7 m 50` would be 350 m."""
_SAFE_TEXT = re.compile(r"([a-zµ\d .*/()²⁻¹·]|(?<=\de)[+-]|(?<=[a-z])\^-?\d\b){1,60}")
"""Matches a text that is safe to give to Pint: a short one, with no sums, commas or large powers."""
_FACTOR = "(1|(site|time)[²³]?)"
_MODEL_UNITS = re.compile(f"{_FACTOR}(/{_FACTOR})?")
"""Matches the units of the model as the stores spell them, such as `1/time` or `site²/time`."""
_MISLABELLED = {
    ("⟨n(y + x, t) n(y, 0)⟩ − (N/L)²", "1"): "1/site²",
    ("structure factor at equal times", "1"): "1/site",
    ("area of the wave", "site"): "1/site",
    ("area of the peak that the particles carry", "site"): "1/site",
    ("parameter width of the road", "1"): "site",
}
"""Corrections for the units that stores up to release 1.2.0 got wrong.

Each maps a variable's `long_name` and its stored `units` to the right units.
"""


class Unit(NamedTuple):
    """A physical unit or amount, such as `km` or `7.5 m`, as the user wrote it and as its SI value."""

    text: str
    size: float
    """Its value in metres and seconds, such as 1000 for `km`."""


class Scale(NamedTuple):
    """The real sizes of the model's units: the length of a site, and the unit of model time."""

    site_length: float
    """In metres."""
    time_unit: float
    """In seconds."""

    @classmethod
    def of(cls, data: xr.Dataset | xr.DataArray) -> Scale | None:
        """Read the scale from a dataset's attributes. Return None if it has none."""
        return cls(*(data.attrs[name] for name in cls._fields)) if "site_length" in data.attrs else None

    def size(self, powers: Powers) -> float:
        """Return the SI value of the model's unit site^a × time^b, where `powers` is (a, b)."""
        return float(self.site_length ** powers[0] * self.time_unit ** powers[1])


def parsed(text: Any, kind: str) -> Unit:
    """Parse a unit or an amount, such as `veh/km` or `7.5 m`, of a `kind` that is a key of `POWERS`.

    Raises ValueError if the unit is unknown or of another kind, or if its size is not positive or is absurd.
    The message is written to follow the name of the setting.
    """
    example = f"such as {USUAL[kind][0]}"
    found = _size_and_powers(text.strip(), [POWERS[kind]]) if isinstance(text, str) else None
    if found is None:
        advice = _SEQUENCE_ADVICE if _SEQUENCE_UNITS.search(str(text)) else ""
        raise ValueError(
            f"must have a unit of {kind}, {example}, and {text!r} is not one that is known{advice}"
        )
    size, powers = found
    if powers != POWERS[kind]:
        other = next((f": it is a unit of {name}" for name, own in POWERS.items() if own == powers), "")
        raise ValueError(f"must have a unit of {kind}, {example}, and {text!r} is not one{other}")
    if not 1e-100 < size < 1e100:
        raise ValueError(f"must be above 0 and of a sensible size, not {text!r}")
    return Unit(text.strip(), size)


def usual(kind: str, size: float) -> Unit:
    """Return the common unit of a `kind` of quantity, such as "speed", whose SI value is `size`.

    If there is none, return the most common unit of that kind.
    """
    units = [parsed(text, kind) for text in USUAL[kind]]
    return next((each for each in units if math.isclose(each.size, size)), units[0])


def in_units(dataset: Result, site_length: Any = None, time_unit: Any = None) -> Result:
    """Convert a result to metres and seconds, by the `units` of its variables and coordinates.

    Attributes, such as the bare rates, and the parameters of a potential stay in the units of the model. A
    `calibration` store needs no scale, and without one its `I` and its bare rates stay as they are too.

    Parameters
    ----------
    dataset
        A store or the result of a function, a variable of one, or a tree of stores.
    site_length
        The length of a site: a text such as "7.5 m", or a number of metres. The default is that of the
        study's `scale`.
    time_unit
        The unit of model time: a text such as "0.25 s", or a number of seconds. The default is likewise.

    Returns
    -------
    xarray.Dataset, xarray.DataArray or xarray.DataTree
        A converted copy, with new `units`.

    Raises
    ------
    ValueError
        If a unit is unknown or of the wrong kind, or a scale is needed and there is none.

    Examples
    --------
    >>> road = isep.open_road.exact(isep.Model(1), L=2, rho_left=1, rho_right=0)
    >>> real = isep.in_units(road, site_length="7.5 m", time_unit="0.25 s")
    >>> round(real.current.item(), 5), real.current.units, real.site.values.tolist()
    (1.6, '1/s', [7.5, 15.0])
    """
    import xarray as xr  # slow to import

    if isinstance(dataset, xr.DataTree):
        return dataset.map_over_datasets(lambda node: in_units(node, site_length, time_unit))
    scale, own = _scale(dataset, site_length, time_unit), dataset.coords.variables
    if scale is None and _needs_a_scale(dataset):
        raise ValueError("this result has no scale of its own: give site_length and time_unit")
    converted = dataset.assign_coords(
        {name: _in_metres_and_seconds(each, scale) for name, each in own.items()}
    )
    if isinstance(converted, xr.DataArray):
        values = _in_metres_and_seconds(converted.variable, scale)
        return converted.copy(data=values.data).assign_attrs(values.attrs).drop_encoding()
    changed = {name: _in_metres_and_seconds(each.variable, scale) for name, each in converted.items()}
    kept = converted.assign(changed)
    return kept.assign_attrs(scale._asdict()) if scale else kept


def _scale(data: xr.Dataset | xr.DataArray, site_length: Any, time_unit: Any) -> Scale | None:
    """Return the scale from the given site length and time unit, taking a missing one from the attributes.

    Returns None if neither is given and `data` has no scale. Raises ValueError if only one is known, or one
    is invalid.
    """
    if site_length is None and time_unit is None:
        return Scale.of(data)
    sizes = []
    for name, kind, given in zip(Scale._fields, ("length", "time"), (site_length, time_unit), strict=True):
        given = data.attrs.get(name) if given is None else given
        if given is None:
            raise ValueError(f"{name} is missing")
        if hasattr(given, "units"):  # a variable of a fit, or an amount of Pint
            given = f"{float(getattr(given, 'magnitude', given))!r} {given.units}"
        elif isinstance(given, numbers.Real):
            given = f"{float(given)!r} {'m' if kind == 'length' else 's'}"
        try:
            sizes.append(parsed(given, kind).size)
        except ValueError as error:
            raise ValueError(f"{name} {error}") from None
    return Scale(*sizes)


def _needs_a_scale(data: xr.Dataset | xr.DataArray) -> bool:
    """Whether `data` is in sites and model time, so that converting it needs the real sizes of those units.

    A fit to measured traffic does not need them: its values are in real units, and only some coordinates are
    in the model's.
    """
    values = [_units_of(each) for each in (data.values() if isinstance(data, Mapping) else [data])]
    labels = [_units_of(each) for each in data.coords.values()]
    if any(map(_powers_in_the_model, values)):
        return True
    is_measured = any(_size_and_powers(text, POWERS.values()) for text in {*values, *labels} - {"1"})
    return any(map(_powers_in_the_model, labels)) and not is_measured


def _units_of(variable: xr.Variable | xr.DataArray) -> str:
    """Return a variable's `units`, corrected if an old release mislabelled them.

    A variable that has no units, or does not hold numbers, gives "1".
    """
    if variable.dtype.kind not in "iuf":
        return "1"
    text = str(variable.attrs.get("units", "1"))
    meaning = str(variable.attrs.get("long_name")).rpartition(": ")[2]  # drop a prefix such as an error's
    return _MISLABELLED.get((meaning, text), text)


def _powers_in_the_model(text: str) -> Powers | None:
    """Return the powers of the site and of model time in units such as `site²/time`.

    Returns None for "1", and for any units that are not the model's.
    """
    if text == "1" or not _MODEL_UNITS.fullmatch(text):
        return None
    over, _, under = text.partition("/")

    def power(name: str, factor: str) -> int:
        return {name: 1, f"{name}²": 2, f"{name}³": 3}.get(factor, 0)

    return power("site", over) - power("site", under), power("time", over) - power("time", under)


def _in_metres_and_seconds(variable: xr.Variable, scale: Scale | None) -> xr.Variable:
    """Return the variable converted to metres and seconds, with new `units`.

    It is returned unchanged if its units are "1" or unknown, or if they are the model's and `scale` is None.
    """
    text = _units_of(variable)
    if scale and (powers := _powers_in_the_model(text)):
        size = scale.size(powers)
    elif text != "1" and (found := _size_and_powers(text, POWERS.values())):
        size, powers = found
    else:
        return variable
    converted = variable.to_base_variable() * size
    converted.attrs = variable.attrs | {"units": _format_unit(powers)}
    return converted


def _format_unit(powers: Powers) -> str:
    """Write the unit with these powers of metres and seconds, such as `m/s` for (1, −1)."""
    over, under = (
        " ".join(
            name + {2: "²", 3: "³"}.get(sign * power, "")
            for name, power in zip("ms", powers, strict=True)
            if sign * power > 0
        )
        for sign in (1, -1)
    )
    return f"{over or 1}/{under}" if under else over or "1"


def _size_and_powers(text: str, expected: Collection[Powers]) -> tuple[float, Powers] | None:
    """Parse a unit or an amount, and return its SI value with its exponents of metres and of seconds.

    Returns None if the text is no allowed unit. A text such as `1/4 s` is ambiguous: it is a quarter of a
    second, or one vehicle in four seconds. The second reading is taken if its powers are among the `expected`
    ones.
    """
    plain = _for_pint(text)
    if not _SAFE_TEXT.fullmatch(plain) or _STRAY_NUMBER.search(plain):
        return None  # Pint would work out any arithmetic, and would read 7,5 as 75
    found = _evaluate_with_pint(re.sub(r"/\s*([\d.]+)\s*([a-zµ]+)", r"/(\1 \2)", plain))  # as in veh/5min
    if _FRACTION.match(plain) and not (found and found[1] in expected):
        return _evaluate_with_pint(plain)
    return found


def _for_pint(text: str) -> str:
    """Rewrite the spellings in `text` that Pint does not know, such as `kph` or `veh per km`."""
    plain = text.lower().replace("**", "^").replace("å", "angstrom")
    plain = plain.replace("\N{GREEK SMALL LETTER MU}", "\N{MICRO SIGN}")
    plain = re.sub(r"\s+per\s+", "/", plain)
    plain = re.sub(r"(?<=[a-z])\.(?=[a-z]+(-1|\^|⁻))", " ", plain)  # as in km.h-1
    plain = re.sub(r"[a-z]+", lambda word: _ABBREVIATIONS.get(word[0], word[0]), plain)
    plain = re.sub(r"(?<=[a-z]{2})-1\b|(?<=\b[msh])-1\b", "^-1", plain)
    return _COUNTED_THINGS.sub("count", plain)


def _evaluate_with_pint(plain: str) -> tuple[float, Powers] | None:
    """Evaluate a unit's text with Pint, and return its SI value with its exponents of metres and seconds.

    The text must already have been checked as safe for Pint. Returns None if Pint fails, or if the text has a
    unit that is not allowed or a fractional power.
    """
    try:
        amount = _registry().Quantity("1" * plain.startswith("/") + plain)
        size = float(f"{amount.to_base_units().magnitude:.15g}")
    except Exception:  # its parser raises errors of many kinds
        return None
    if any(name not in _ALLOWED_UNITS or power % 1 for name, power in amount.unit_items()):
        return None
    return size, (int(amount.dimensionality["[length]"]), int(amount.dimensionality["[time]"]))


@cache
def _registry() -> Any:
    import pint  # slow to import

    return pint.UnitRegistry()
