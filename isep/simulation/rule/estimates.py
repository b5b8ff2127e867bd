"""Turn the raw results of a hop rule's replicas into estimates with error bars, and a status.

As for the I-SEP, an estimate is the mean over the replicas, and its error bar is widened for what they may
all have missed. That is a stall behind a slow hop, or a rare closed class (a sector, or ergodic component)
with a different current. A general rule has no formula for the current of a class. So on a small ring the
generator gives the distance of the farthest class, and on a large ring that distance is estimated from the
replicas and the rates. The factors in that estimate are choices by judgement, which tests/survey/rules.py
checks.

Unlike for the I-SEP, the status `ok` also says that the ring was stationary.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from isep.numerics.series import Floats
from isep.simulation import errorbars, settling
from isep.simulation.goal import Estimate
from isep.simulation.ring import headway_errors, unseen
from isep.simulation.ring.starts import RANDOM_STARTS
from isep.simulation.rule.ensemble import RuleEnsemble
from isep.simulation.rule.pacing import KERNELS
from isep.simulation.tally import Tally


class _HopSum(NamedTuple):
    """A quantity that is summed over the hops of each replica, such as their lengths or their number."""

    totals: Floats
    """The sum in each replica."""
    hops: Floats
    """The number of hops that went into each replica's sum."""
    top_rate: float
    """The most that one particle adds to the sum in unit time, on average."""
    class_distance: float
    """The largest distance of a closed class from the exact mean, per site and unit time. 0 if unknown."""


def summarise(run: RuleEnsemble, tally: Tally) -> dict[str, Any]:
    """Turn the replicas' raw results into the current, other estimates and a status, for the `kmc` store.

    The keys are the store's variable names. `hop_rate` has a value for each length of hop.
    """
    if not run.has_start:
        return _without_a_start(run)
    each, exact, by_kernel = tally.each, float(tally.summed["exact_current"]), tally.summed["hops_by_kernel"]
    value, error = _current(run, tally)
    status = _status(run, tally, error)
    rates, rate_errors = np.transpose([_hop_rate(run, tally, length) for length in run.model.lengths])
    return {
        "current": value,
        "current_stderr": error,
        "current_widening": errorbars.widening(error, _currents(run, tally)),
        "current_exact": exact,
        "z_score": (value - exact) / error if status == "ok" else math.nan,
        "hop_rate": rates,
        "hop_rate_stderr": rate_errors,
        **_headway_distribution(run, tally),
        "warmup": each["warmup"].mean(),
        "replicas": tally.replicas,
        "hops": each["hops"].sum(),
        "frozen_fraction": each["frozen"].mean(),
        "cpu_seconds": float(tally.summed["cpu_seconds"]),
        "status": status,
        "kernel": KERNELS[by_kernel.argmax()] if by_kernel.any() else "none",
        "replica_current": _currents(run, tally),
    }


def current(run: RuleEnsemble, tally: Tally) -> Estimate:
    """Return the mean current and its error bar, to test whether the target `rel_error` has been reached.

    The error bar is 0 if more replicas would be of no use: the start cannot be drawn, or all replicas froze
    before the observation.
    """
    if not run.has_start or tally.each["frozen_before"].all():
        return Estimate(0.0, 0.0)
    return _current(run, tally)


def _without_a_start(run: RuleEnsemble) -> dict[str, Any]:
    """Return NaN results with the status `not_solvable`, for a rule with no Gibbs measure to start from."""
    single = ("current", "current_stderr", "current_widening", "current_exact", "z_score", "warmup")
    return {
        **dict.fromkeys((*single, "headway_tail", "headway_tail_stderr", "frozen_fraction"), math.nan),
        **dict.fromkeys(("hop_rate", "hop_rate_stderr"), np.full(len(run.model.lengths), math.nan)),
        **dict.fromkeys(("headway_pmf", "headway_pmf_stderr"), np.full(run.max_headway, math.nan)),
        **{"replicas": 0, "hops": 0, "cpu_seconds": 0.0, "status": "not_solvable", "kernel": "none"},
        "replica_current": np.full(1, math.nan),
    }


def _status(run: RuleEnsemble, tally: Tally, current_error: float) -> str:
    """Return the status of a point: `frozen`, `not_stationary`, `unresolved` or `ok`.

    A start other than `gibbs` is `not_stationary` if a measure drifts during the observation, if a replica
    freezes during it, or if the warm-up was too short.
    """
    each = tally.each
    if each["frozen_before"].all():
        return "frozen"
    if run.start != "gibbs":
        measures = np.concatenate(
            [each["hops"], each["clustering"], _displacements(run, tally)[..., None]], axis=2
        )
        is_drifting = any(map(settling.drifts, np.moveaxis(measures, 2, 0)))
        is_freezing = (each["frozen"] > each["frozen_before"]).any()
        if is_drifting or is_freezing or not settling.has_settled_early(each):
            return "not_stationary"
    return "ok" if current_error > 0 else "unresolved"


def _current(run: RuleEnsemble, tally: Tally) -> Estimate:
    """Return the mean current of the replicas with its error bar."""
    moved, hops = _displacements(run, tally).sum(axis=1), tally.each["hops"].sum(axis=(1, 2))
    top_rate, class_distance = float(np.abs(run.model.table.velocity).max()), tally.summed["class_reach"][0]
    return _per_site_and_time(run, tally, _HopSum(moved, hops, top_rate, class_distance))


def _hop_rate(run: RuleEnsemble, tally: Tally, length: int) -> Estimate:
    """Return the hops of one signed `length` per site and unit time, with their error bar."""
    table = run.model.table
    if length not in table.lengths or abs(length) > run.reduced_length - run.N:
        return Estimate(0.0, 0.0)
    place = table.lengths.index(length)
    hops, class_distance = tally.each["hops"][..., place].sum(axis=1), tally.summed["class_reach"][1 + place]
    return _per_site_and_time(
        run, tally, _HopSum(hops, hops, float(table.rates[place].max()), class_distance)
    )


def _per_site_and_time(run: RuleEnsemble, tally: Tally, hop_sum: _HopSum) -> Estimate:
    """Return the replicas' mean of a sum over hops, per site and unit time, with its error bar.

    The error bar allows for what all replicas may have missed: a long wait for a slow hop, or another closed
    class, whichever would change the sum more. It is 0 if no replica could ever hop, and NaN if the replicas
    are too few or hopped too little.
    """
    if _is_stuck_for_certain(run, tally):
        return Estimate(0.0, 0.0)
    totals, scale = hop_sum.totals, run.L * run.time
    error = errorbars.of_mean(totals) if errorbars.enough_active(hop_sum.hops) else math.nan
    stall = unseen.capped_change(totals, hop_sum.top_rate * min(run.time, 1 / run.model.table.slowest))
    term = errorbars.rare_term(
        max(stall, _change_in_another_class(run, tally, hop_sum)), totals.std(), len(totals)
    )
    return Estimate(float(totals.mean()) / scale, float(errorbars.with_rare_terms(error, term)) / scale)


def _change_in_another_class(run: RuleEnsemble, tally: Tally, hop_sum: _HopSum) -> float:
    """Estimate by how much a replica's sum over hops could differ if it lay in another closed class.

    The bound is exact where the generator matrix has given the classes, and 0 if there is only one class.
    """
    if tally.summed["closed_classes"] or not _has_sectors(run, tally):
        return hop_sum.class_distance * run.L * run.time
    table, blocks, at_top_rate = run.model.table, tally.each["blocks"], hop_sum.top_rate * run.time
    if not table.is_unblocked:  # the other class may be frozen
        return max(at_top_rate, abs(float(hop_sum.totals.mean())))
    if not np.ptp(blocks):  # in the other class, one more particle may be able to move
        return at_top_rate
    # A straight line through the replicas gives the effect of one more movable block of empty sites. With
    # very unequal rates, the next block may add far more than that.
    per_block = abs(np.polyfit(blocks - blocks[0], hop_sum.totals, 1)[0])
    return max(
        2 * float(per_block), at_top_rate * unseen.stiffness_at(math.sqrt(table.fastest / table.slowest))
    )


def rare_states(run: RuleEnsemble) -> headway_errors.RareStates:
    """Describe the rare states of a ring that its replicas may have missed, judging by the rates alone."""
    table = run.model.table
    # Hops with the rate 0 can split a ring into closed classes too. After any start but `gibbs` the probes
    # have met, which is evidence against such classes.
    may_be_split = table.shortest > 1 or (run.start == "gibbs" and not table.is_unblocked)
    has_sectors = run.N > 1 and run.start in RANDOM_STARTS and may_be_split
    stiffness = unseen.stiffness_at(table.fastest / table.slowest)
    return headway_errors.RareStates(stiffness, 1 / (table.slowest * run.time), has_sectors, False)


def _headway_distribution(run: RuleEnsemble, tally: Tally) -> dict[str, Any]:
    """Return the measured distribution of the headways and its error bars, by their names in the store."""
    holes, rare = run.reduced_length - run.N, rare_states(run)._replace(has_sectors=_has_sectors(run, tally))
    is_fixed = _is_stuck_for_certain(run, tally) and run.start not in RANDOM_STARTS
    is_certain = run.N == 1 or holes <= 1 or is_fixed
    return headway_errors.summarise(tally, run.N, run.reduced_length, rare, is_certain)


def _is_stuck_for_certain(run: RuleEnsemble, tally: Tally) -> bool:
    """Return whether no replica could ever hop, including those that were not drawn.

    For a random start it is not enough that all replicas so far have frozen, since the next one might not.
    """
    if not run.can_hop:
        return True
    return run.start not in RANDOM_STARTS and bool(tally.each["frozen_at_start"].all())


def _has_sectors(run: RuleEnsemble, tally: Tally) -> bool:
    """Return whether different replicas may lie in different closed classes.

    The exact number of classes decides where it is known, as on a small ring. Otherwise the rates do.
    """
    classes = int(tally.summed["closed_classes"])
    return classes > 1 if classes else rare_states(run).has_sectors


def _displacements(run: RuleEnsemble, tally: Tally) -> Floats:
    """Return the net displacement of all particles together, by replica and half of the measurement time."""
    return tally.each["hops"] @ np.array(run.model.table.lengths, np.int64)  # type: ignore[no-any-return]


def _currents(run: RuleEnsemble, tally: Tally) -> Floats:
    """Return the measured current of each replica."""
    return _displacements(run, tally).sum(axis=1) / (run.L * run.time)
