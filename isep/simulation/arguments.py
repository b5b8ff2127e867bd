"""The checks of the arguments that all simulations take. Each raises ValueError."""

import math
from typing import Any, Literal

from isep.model.values import brief, real, whole_in

MAX_REPLICAS = 10**7
MAX_SEED = 2**63 - 1


def duration(name: str, value: Any, *, may_be_zero: bool = False, word: str = "") -> float:
    """A finite stretch of model time. The message names a `word` that the caller takes in its place."""
    try:
        number = real(value)
    except ValueError:
        number = math.nan
    if number > 0 or (number == 0 and may_be_zero):
        return number
    allowed = f"{word and f'{word} or '}a finite number {'from' if may_be_zero else 'above'} 0"
    raise ValueError(f"{name} must be {allowed}, not {brief(value)}")


def warmup(value: Any, most: Any) -> tuple[float | Literal["auto"], float | None]:
    """Check a `warmup` that may be automatic, and its `max_warmup`."""
    cap = None if most is None else duration("max_warmup", most)
    return "auto" if value == "auto" else duration("warmup", value, may_be_zero=True, word="auto"), cap


def seed(value: Any) -> int:
    return whole_in("seed", value, 0, MAX_SEED)


def replicas(value: Any, fewest: int = 1, most: int = MAX_REPLICAS) -> int:
    return whole_in("replicas", value, fewest, most)
