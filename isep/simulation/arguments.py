"""Checks of the arguments that all simulations share. Each returns the value, or raises ValueError."""

import math
from typing import Any, Literal

from isep.model.values import brief, real, whole_in

MAX_REPLICAS = 10**7
MAX_SEED = 2**63 - 1


def duration(name: str, value: Any, *, may_be_zero: bool = False, word: str = "") -> float:
    """Check that the argument `name` is a finite, positive model time, and return it as a float.

    With `may_be_zero`, 0 is accepted too. `word` is a keyword such as "auto" that the caller accepts in place
    of a number. It is only mentioned in the error message.
    """
    try:
        number = real(value)
    except ValueError:
        number = math.nan
    if number > 0 or (number == 0 and may_be_zero):
        return number
    allowed = f"{word and f'{word} or '}a finite number {'from' if may_be_zero else 'above'} 0"
    raise ValueError(f"{name} must be {allowed}, not {brief(value)}")


def warmup(value: Any, most: Any) -> tuple[float | Literal["auto"], float | None]:
    """Check the arguments `warmup` (`value`) and `max_warmup` (`most`), and return the two.

    The warm-up is a model time from 0 on, or "auto". The limit is a positive time, or None if none was given.
    """
    cap = None if most is None else duration("max_warmup", most)
    return "auto" if value == "auto" else duration("warmup", value, may_be_zero=True, word="auto"), cap


def seed(value: Any) -> int:
    return whole_in("seed", value, 0, MAX_SEED)


def replicas(value: Any, fewest: int = 1, most: int = MAX_REPLICAS) -> int:
    return whole_in("replicas", value, fewest, most)
