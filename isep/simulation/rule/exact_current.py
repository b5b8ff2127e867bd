"""The exact long-time current that the replicas of a hop rule should measure, where it is known."""

import math
from functools import lru_cache

import numpy as np

from isep.errors import SolverError
from isep.exact import canonical, configurations, rule_generator
from isep.exact.rule_generator import Outcome
from isep.model.hop_rule import HopRule
from isep.simulation.ring import starts


def unknown(rule: HopRule, current: float = math.nan) -> Outcome:
    """Return an exact result that has only `current`, with 0 closed classes to mark them as unknown."""
    return Outcome(current, 0, np.zeros(1 + len(rule.table.lengths)))


@lru_cache(maxsize=256)
def of(rule: HopRule, N: int, L: int, start: starts.Start) -> Outcome:
    """Return the exact long-time current of a ring from `start`, and what is known of its closed classes.

    A small ring is solved with its generator. The current of a large ring is NaN, unless the start leads to
    the Gibbs measure.
    """
    # Hops of one site, if nothing blocks them, lead from every configuration to every other.
    if rule.solvable and rule.table.shortest == 1 and rule.table.is_unblocked:
        return unknown(rule, _canonical_current(rule, N, L))._replace(classes=1)
    found = unknown(rule)
    if configurations.count(N, L, rule.footprint) <= configurations.MAX_STATES:
        found = rule_generator.outcome(rule, N, L, starts.headways(start, N, L, rule.footprint))
    is_gibbs = start == "gibbs" or (start == "uniform" and rule.solvable and rule.gibbs_model.is_free)
    return found._replace(current=_canonical_current(rule, N, L)) if is_gibbs else found


def _canonical_current(rule: HopRule, N: int, L: int) -> float:
    """Return the current of a solvable rule in its Gibbs measure, or NaN if the solver fails."""
    try:
        return canonical.current(rule, N, L)
    except SolverError:
        return math.nan
