"""The starting configurations of a ring's replicas.

For I ≥ 2 a run never leaves the sector of its start, so the start also determines the long-time current.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from isep.exact import sampler
from isep.model import MAX_SITES, Model
from isep.model.footprint import reduced_length
from isep.model.values import brief, whole_in
from isep.numerics.series import Ints
from isep.simulation.kernels.streams import KEY_WORDS, Streams, next_keys

Named = Literal["gibbs", "uniform", "even", "jam"]
Start = Named | tuple[int, ...]
"""A start: either its name, or the headways themselves."""
STARTS: tuple[Named, ...] = get_args(Named)
RANDOM_STARTS = ("gibbs", "uniform")
"""The starts that are drawn anew for each replica, so that replicas can lie in different sectors."""


def checked(start: Any, N: int, L: int, footprint: int = 1) -> Start:
    """Check a user's `start` for N particles on L sites, and return its name or its tuple of headways.

    Raises ValueError if the name is unknown, or if the headways do not fill the ring.
    """
    if isinstance(start, str):
        if start not in STARTS:
            raise ValueError(f"start must be one of {', '.join(STARTS)} or a list of headways, not {start!r}")
        return start
    given, reduced = given_headways(start), reduced_length(footprint, N, L)
    if (len(given), sum(given)) != (N, reduced):
        needed = f", so that with the footprint {footprint} they must add up to {reduced:,}" * (footprint > 1)
        raise ValueError(
            f"start has {len(given):,} headways that add up to {sum(given):,}, "
            f"but the ring has N = {N:,} and L = {L:,}{needed}"
        )
    return given


def given_headways(start: Any) -> tuple[int, ...]:
    """Convert a user's list of headways to a tuple. Raises ValueError unless they are positive integers."""
    if not isinstance(start, Iterable) or isinstance(start, str | bytes | set | Mapping):
        raise ValueError(f"start must be a list of headways, not {brief(start)}")
    return tuple(whole_in("each headway of start", headway, 1, MAX_SITES) for headway in start)


def draw(model: Model | None, N: int, L: int, start: Start, streams: Streams) -> tuple[ArrayLike, np.ndarray]:
    """Return each replica's starting headways, and the key that seeds the random numbers of its run.

    Both have a row for each replica in `streams`. L is the sum of the headways. Only the start `gibbs` needs
    `model`.
    """
    if N == 0 or start not in RANDOM_STARTS:
        return np.tile(fixed_headways(N, L, start), (len(streams.replicas), 1)), streams.first_words(
            KEY_WORDS
        )
    if start == "uniform":
        generators = streams.generators()
        return [sampler.compose(L - N, N, rng) + 1 for rng in generators], next_keys(generators)
    assert model is not None
    if halving := sampler.halving_tables(model, N, L):
        words = streams.first_words(N + KEY_WORDS)
        return halving.headways(words[:, :N]), words[:, N:].copy()
    generators = streams.generators()
    return [sampler.draw(model, N, L, rng) for rng in generators], next_keys(generators)


def headways(start: Start, N: int, L: int, footprint: int) -> Ints | None:
    """Return the headways of a start on a ring of L sites, or None if the start is random."""
    return None if start in RANDOM_STARTS else fixed_headways(N, reduced_length(footprint, N, L), start)


def fixed_headways(N: int, L: int, start: Start) -> Ints:
    """Return the N headways of a start that is not random. They add up to L."""
    if N == 0:
        return np.empty(0, np.int64)
    match start:
        case "even":
            return np.diff(np.arange(N + 1) * L // N)
        case "jam":
            return np.append(np.ones(N - 1, np.int64), L - N + 1)
        case _:
            return np.array(start, np.int64)
