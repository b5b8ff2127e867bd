"""The distribution of the headways with its error bars, from the histograms of a ring's replicas."""

import math
from typing import Any, NamedTuple

import numpy as np

from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.tally import Tally


class Rarity(NamedTuple):
    """What a model's rates say of the states that few replicas may have met, or none."""

    stiffness: float
    """Measures how unequal the rates are, from 0 to 1. Near 1, rare states differ much from the usual."""
    lasting: float
    """The longest mean wait for a hop, over the observed time."""
    has_sectors: bool
    """Whether replicas can differ in their sector."""
    sees_its_start: bool
    """Whether a first snapshot may still show the start."""

    def changed(self, N: int) -> float:
        """Give the share of N headways in which a rare state differs from a usual one."""
        # A hop changes two headways, as does the step to the next sector. In a deep potential more follow.
        return min(1.0, (2 + 2 * self.stiffness) / max(N, 1))


def summarise(tally: Tally, N: int, L: int, rarity: Rarity, is_certain: bool) -> dict[str, Any]:
    """Estimate the headway law. `is_certain` says that all replicas must always show the same headways."""
    counts, replicas = tally.summed["histogram"], tally.replicas
    freedom = int(tally.summed["histogram_samples"]) - 1
    scatter = errorbars.scatter(counts, tally.summed["histogram_squares"], replicas)
    with np.errstate(all="ignore"):
        law = counts / counts.sum()
        spread = np.sqrt(scatter * replicas / freedom) / counts.sum()
        # A count that is nearly the most possible is as skewed as one that is nearly 0.
        error = errorbars.of_positive(np.minimum(law, 1 - law), spread, freedom)
        error = _with_rare_headways(error, spread, N, rarity, replicas, counts.sum() / (replicas * N))
    error[spread == 0] = np.nan
    if N:
        error[0 if is_certain else L - N + 1 :] = 0.0
    return {
        "headway_pmf": law[:-1],
        "headway_pmf_stderr": error[:-1],
        "headway_tail": law[-1],
        "headway_tail_stderr": error[-1],
    }


def _with_rare_headways(
    error: Floats, plain: Floats, N: int, rarity: Rarity, replicas: int, looks: float
) -> Floats:
    """Widen the errors of the histogram, for a state or a sector that few replicas have met, or none."""
    changed = rarity.changed(N)
    lasting = changed * max(1 / looks, min(1.0, rarity.lasting))
    # A start that is left at once still shows in a rare first look, with all of its headways.
    first_look = rarity.stiffness / looks if rarity.sees_its_start else 0.0
    term = errorbars.rare_term(max(lasting, first_look), plain * math.sqrt(replicas), replicas)
    return np.maximum(errorbars.with_rare_terms(error, term), rarity.has_sectors * changed / replicas)
