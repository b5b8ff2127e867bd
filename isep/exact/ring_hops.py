"""List every hop between the configurations of a small ring, for an I-SEP or a hop rule."""

import numpy as np

from isep.exact.configurations import Configurations
from isep.model import Model
from isep.model.hop_rule import AnyModel
from isep.model.rate_table import look_up
from isep.numerics.jumps import Jumps
from isep.numerics.series import Floats


def rates_by_length(model: AnyModel, ring: Configurations) -> dict[int, Floats]:
    """Return {signed hop length: its rates}, with the rates indexed by [configuration, particle]."""
    right = np.diff(ring.sites, append=ring.sites[:, :1] + ring.L) - (ring.footprint - 1)
    ahead = {1: right, -1: np.roll(right, 1, axis=1)}
    if isinstance(model, Model):
        factors = model.rate_table(ring.L)
        bare = {way: rate for way, rate in ((-1, model.left), (1, model.right)) if rate}
        return {way * model.jump: rate * factors.take(ahead[way], mode="clip") for way, rate in bare.items()}
    ways = {length: 1 if length > 0 else -1 for length in model.table.lengths}
    seen = {way: _counts(ring, way, model.table.window) for way in set(ways.values())}
    return {
        length: look_up(model.table.of_length(length), ahead[way], ahead[-way], seen[way])
        for length, way in ways.items()
    }


def hops(ring: Configurations, by_length: dict[int, Floats]) -> Jumps:
    """List the hops that have a positive rate, each with its source, target, signed length and rate.

    `by_length` is the result of `rates_by_length`.
    """
    parts = [(*np.zeros((3, 0), np.int64), np.zeros(0))]
    for length, rates in by_length.items():
        source, particle = np.nonzero(rates)
        after, site, row = ring.occupation[source], ring.sites[source, particle], np.arange(len(source))
        after[row, site], after[row, (site + length) % ring.L] = 0, 1
        parts.append((source, ring.numbers(after), np.full(len(source), length), rates[source, particle]))
    return Jumps(ring.size, *map(np.concatenate, zip(*parts, strict=True)))


def _counts(ring: Configurations, way: int, window: int) -> np.ndarray:
    """Return the number of particles on the next `window` sites, indexed by [configuration, particle].

    The sites lie to the right of the particle for `way` = 1, and to its left for −1.
    """
    seen = np.zeros(ring.occupation.shape, np.int16)
    for step in range(1, window + 1):
        seen += np.roll(ring.occupation, -way * step, axis=1)
    return np.take_along_axis(seen, ring.sites, axis=1)
