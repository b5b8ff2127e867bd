"""The mean current of the sectors that a `uniform` start falls in. It only judges error bars."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

from isep.exact import canonical, sector
from isep.model import Model

_MOST_SECTORS = 500
_RAREST = 1e-15


@lru_cache(maxsize=256)
def mean_current(model: Model, N: int, L: int) -> float:
    """NaN if the sectors are too many to sum. Then none of them is likely to stand out."""
    holes, jump = L - N, model.jump
    if jump == 1 or N <= 1 or not model.weights.log_weight.any():  # the start is then the Gibbs measure
        return canonical.current(model, N, L)
    ways = list(islice(_remainders(N, holes, jump - 1), _MOST_SECTORS * jump + 1))
    if len(ways) > _MOST_SECTORS * jump:
        return math.nan
    total = 0.0
    for remainders in ways:
        movable, left_over = divmod(holes - sum(size * count for size, count in remainders.items()), jump)
        if not left_over:
            counts = (N - sum(remainders.values()), *(remainders.get(a, 0) for a in range(1, jump)))
            log_orders = math.lgamma(N + 1) - sum(math.lgamma(count + 1) for count in counts)
            chance = math.exp(log_orders + _log_spreads(movable, N) - _log_spreads(holes, N))
            total += chance * sector.current_of_counts(model, counts, L) if chance > _RAREST else 0.0
    return total


def _remainders(gaps: int, holes: int, largest: int) -> Iterator[dict[int, int]]:
    """Every {size: count} of at most `gaps` remainders from 1 to `largest`, with at most `holes` in all."""
    yield {}
    for size in range(1, min(largest, holes) + 1):
        for count in range(1, min(gaps, holes // size) + 1):
            for smaller in _remainders(gaps - count, holes - size * count, size - 1):
                yield {size: count, **smaller}


def _log_spreads(holes: int, gaps: int) -> float:
    return math.lgamma(holes + gaps) - math.lgamma(holes + 1) - math.lgamma(gaps)
