"""Where a replica starts. For I ≥ 2 the start fixes the sector, and so the current."""

from typing import Literal, get_args

import numpy as np

from isep.exact import sampler
from isep.model import Model
from isep.numerics.series import Ints

Start = Literal["gibbs", "uniform", "even", "jam"]
STARTS: tuple[Start, ...] = get_args(Start)
RANDOM_STARTS = ("gibbs", "uniform")


def headways(model: Model, N: int, L: int, start: Start, rng: np.random.Generator) -> Ints:
    if N == 0:
        return np.empty(0, np.int64)
    match start:
        case "gibbs":
            return sampler.draw(model, N, L, rng)
        case "uniform":
            return sampler.compose(L - N, N, rng) + 1
        case "even":
            return np.diff(np.arange(N + 1) * L // N)
        case "jam":
            return np.append(np.ones(N - 1, np.int64), L - N + 1)
