"""Estimate the distribution of the headways with error bars, from the histograms of a ring's replicas.

A bin that is seldom filled is a mean of rare positive terms, so its error bar is set on a log scale. It is
then widened for a state that few replicas visited, or none. The effect of such a state on a bin is estimated
as the share of the headways that it changes, times the share of the snapshots in which it shows. These shares
are rough estimates, which tests/survey/kmc.py and tests/survey/rules.py check against exact values.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.tally import Tally


class RareStates(NamedTuple):
    """The traits of a ring that set how far its error bars are widened for seldom visited states."""

    stiffness: float
    """How unequal the rates are, from 0 to 1. Near 1, a rare state can differ greatly from the usual ones."""
    relative_wait: float
    """The mean waiting time of the slowest hop, divided by the observed time."""
    has_sectors: bool
    """Whether different replicas can lie in different sectors."""
    start_may_show: bool
    """Whether the first snapshot may still show a start that is not stationary."""

    def changed_share(self, N: int) -> float:
        """Estimate the share of a ring's N headways in which a rare state differs from a usual one."""
        # A hop changes two headways, and neighbouring sectors differ in two. In a deep potential that can set
        # off further hops, for which up to two more headways are allowed.
        return min(1.0, (2 + 2 * self.stiffness) / max(N, 1))


def summarise(tally: Tally, N: int, L: int, rare_states: RareStates, is_certain: bool) -> dict[str, Any]:
    """Estimate the distribution of the headways from the replicas' summed histogram in `tally`.

    The result has `headway_pmf`, `headway_tail` (the probability of all larger headways) and their error
    bars. L is the sum of the N headways. `is_certain` says that all replicas must always show the same
    headways, so that every error bar is 0. Otherwise the error bar is 0 for a headway too large for the ring,
    and NaN for a bin that was seen too rarely or was the same in all replicas.
    """
    counts, replicas = tally.summed["histogram"], tally.replicas
    freedom = int(tally.summed["histogram_samples"]) - 1
    deviations = errorbars.squared_deviations(counts, tally.summed["histogram_squares"], replicas)
    with np.errstate(all="ignore"):
        pmf = counts / counts.sum()
        spread = np.sqrt(deviations * replicas / freedom) / counts.sum()
        # A probability near 1 is as skewed as one near 0, so the distance to the nearer end is used.
        error = errorbars.of_positive(np.minimum(pmf, 1 - pmf), spread, freedom)
        error = _with_rare_headways(error, spread, N, rare_states, replicas, counts.sum() / (replicas * N))
    error[spread == 0] = np.nan
    if N:
        error[0 if is_certain else L - N + 1 :] = 0.0
    return {
        "headway_pmf": pmf[:-1],
        "headway_pmf_stderr": error[:-1],
        "headway_tail": pmf[-1],
        "headway_tail_stderr": error[-1],
    }


def _with_rare_headways(
    error: Floats, plain: Floats, N: int, rare_states: RareStates, replicas: int, snapshots: float
) -> Floats:
    """Widen the error bars of the histogram for a state or a sector that few replicas visited, or none.

    `plain` is the plain standard error of each bin, and `snapshots` is the number that each replica took. If
    there are sectors, the result is at least the effect of one replica in a neighbouring sector.
    """
    changed_share = rare_states.changed_share(N)
    lasting = changed_share * max(1 / snapshots, min(1.0, rare_states.relative_wait))
    # Even a start that decays at once survives until the first snapshot now and then, with all its headways.
    first_snapshot = rare_states.stiffness / snapshots if rare_states.start_may_show else 0.0
    term = errorbars.rare_term(max(lasting, first_snapshot), plain * math.sqrt(replicas), replicas)
    return np.maximum(
        errorbars.with_rare_terms(error, term), rare_states.has_sectors * changed_share / replicas
    )
