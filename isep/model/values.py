"""Validate numbers as users type them, and normalise them so that equal values have one form.

Random streams and checkpoint keys are derived from parameter values, so 0.3, "3/10" and 0.1 + 0.2 must all
become the same number. Most errors raised here have no subject ("must be a number, not …"), and the caller
puts the name of the argument in front.
"""

import inspect
import math
import numbers
import re
from fractions import Fraction
from functools import lru_cache
from typing import Annotated, Any

from pydantic import BeforeValidator

_DECIMAL = r"[+-]?(\d+(_\d+)*\.?(\d+(_\d+)*)?|\.\d+(_\d+)*)([eE][+-]?\d{1,3})?"
_TYPED_NUMBER = re.compile(rf"({_DECIMAL})(\s*/\s*(?P<divisor>{_DECIMAL}))?", re.ASCII)
_LARGEST = 10**300


def exact(value: Any) -> Fraction:
    """Return the exact fraction that a number or text stands for: 0.3 is 3/10, and "1/3" and 1 / 3 are 1/3.

    Raises ValueError unless it is 0 or between 1e-300 and 1e300 in size.
    """
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise ValueError(f"must be a number, not {brief(value)}")
    if isinstance(value, str):
        number = _parse(value)
    elif isinstance(value, numbers.Rational):
        number = Fraction(int(value.numerator), int(value.denominator))
    else:
        number = _simplest_fraction(float(value))
    if abs(number) > _LARGEST or 0 < abs(number) * _LARGEST < 1:
        raise ValueError(f"must be 0 or between 1e-300 and 1e300 in size, not {brief(value)}")
    return number


def real(value: Any) -> float:
    """Convert a number or text to a finite float without rounding noise, so that 0.1 + 0.2 gives 0.3."""
    return _real_of_text(value) if type(value) is str else _real(value)


def normal(value: Any) -> Fraction:
    """Convert a number or text to a fraction that is the same for all inputs that give the same float.

    For example, "1/3" and "0.3333333333333333" both give 1/3.
    """
    return exact(real(value))


def density(value: Any) -> Fraction:
    """Validate a density, and return it as a fraction. It must be 0, 1, or between 1e-12 and 1 − 1e-12."""
    rho = value if isinstance(value, Fraction) else normal(value)
    if not 0 <= rho <= 1:
        raise ValueError(f"must be between 0 and 1, not {float(rho):g}")
    if 0 < min(rho, 1 - rho) < 1e-12:
        raise ValueError(f"must be 0, 1, or at least 1e-12 away from both, not {float(rho)}")
    return rho


def whole(value: Any) -> int:
    """Convert a number or text to an integer. Raise ValueError if it is not a whole number."""
    number = exact(value)
    if number.denominator != 1:
        raise ValueError(f"must be a whole number, not {brief(value)}")
    return int(number)


def whole_in(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an integer from `low` to `high` inclusive, or raise ValueError about `name`."""
    try:
        number = whole(value)
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None
    if not low <= number <= high:
        raise ValueError(f"{name} must be between {low:,} and {high:,}, not {brief(value)}")
    return number


def brief(value: Any) -> str:
    """Describe a value in at most about 60 characters, for quoting in an error message."""
    if value is None or (isinstance(value, str) and not value):
        return "an empty value"
    if inspect.isclass(value):
        return f"the class {value.__name__}"
    if inspect.isroutine(value):
        return "a function"
    text = repr(value) if isinstance(value, str) and not _TYPED_NUMBER.fullmatch(value) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _real(value: Any) -> float:
    """Convert a value as `real` does, without the cache for texts."""
    number = value if type(value) is float and 1e-299 < abs(value) < 1e299 else float(exact(value))
    return number if number.is_integer() and abs(number) < 2**53 else _without_rounding_noise(number)


# Texts are cached because the config stored with a whole genome repeats the 61 codon rates millions of times.
_real_of_text = lru_cache(maxsize=4096)(_real)


def _parse(typed: str) -> Fraction:
    """Parse a decimal number or a ratio, such as "1e-3" or "1/3", into an exact fraction."""
    text = typed.strip().replace("−", "-")
    match = _TYPED_NUMBER.fullmatch(text) if len(text) <= 100 else None
    if match is None:
        comma = re.fullmatch(r"[+-]?[\d.]+(,\s*[\d.]+)+", text)
        hint = " (write decimals with a point, thousands as 1_000, and lists in [ ])" if comma else ""
        raise ValueError(f"must be a finite number, not {brief(typed)}{hint}")
    divisor = Fraction(match["divisor"] or 1)
    if divisor == 0:
        raise ValueError(f"must be a finite number, not {brief(typed)}")
    return Fraction(match[1]) / divisor


def _without_rounding_noise(value: float) -> float:
    """Round a float to 12 significant digits if that moves it by at most two units in the last place.

    Any other float is returned unchanged.
    """
    short = float(f"{value:.12g}")
    return short if abs(short - value) <= 2 * math.ulp(value) else value


def _simplest_fraction(value: float) -> Fraction:
    """Return the simple fraction that a float most likely stands for.

    The candidates, in order, are a whole number, a decimal of up to 12 digits, a ratio with a denominator up
    to 10,000, and the float's own shortest decimal form.
    """
    if not math.isfinite(value):
        raise ValueError(f"must be a finite number, not {value}")
    if value.is_integer() and abs(value) < 2**53:
        return Fraction(int(value))
    short = f"{value:.12g}"
    if float(short) == _without_rounding_noise(value):
        return Fraction(short)
    ratio = Fraction(value).limit_denominator(10_000)
    return ratio if float(ratio) == value else Fraction(repr(value))


Real = Annotated[float, BeforeValidator(real)]
Whole = Annotated[int, BeforeValidator(whole)]
