"""The exact long-time current that a rule's replicas should measure, where it is known."""

import math
from functools import lru_cache

import numpy as np

from isep.errors import SolverError
from isep.exact import canonical, configurations, rule_generator
from isep.exact.rule_generator import Outcome
from isep.model.hop_rule import HopRule
from isep.simulation.ring import starts


def unknown(rule: HopRule, current: float = math.nan) -> Outcome:
    """Describe a ring whose closed classes are not known. They then count as 0."""
    return Outcome(current, 0, np.zeros(1 + len(rule.table.lengths)))


@lru_cache(maxsize=256)
def of(rule: HopRule, N: int, L: int, start: starts.Start) -> Outcome:
    """Solve a ring. The current of a large one is NaN, unless its start leads to the Gibbs measure."""
    # Hops of one site, if nothing blocks them, lead from every configuration to every other.
    if rule.solvable and rule.table.shortest == 1 and rule.table.is_unblocked:
        return unknown(rule, _in_gibbs(rule, N, L))._replace(classes=1)
    found = unknown(rule)
    if configurations.count(N, L, rule.footprint) <= configurations.MAX_STATES:
        found = rule_generator.outcome(rule, N, L, starts.headways(start, N, L, rule.footprint))
    is_gibbs = start == "gibbs" or (start == "uniform" and rule.solvable and rule.gibbs_model.is_free)
    return found._replace(current=_in_gibbs(rule, N, L)) if is_gibbs else found


def _in_gibbs(rule: HopRule, N: int, L: int) -> float:
    try:
        return canonical.current(rule, N, L)
    except SolverError:
        return math.nan
