"""Turns a rule's replicas into estimates. The status `ok` also says that the ring was stationary."""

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


class _Flow(NamedTuple):
    """A sum over the hops of each replica, such as their lengths."""

    totals: Floats
    hops: Floats
    """How many hops went into each total."""
    pace: float
    """The most that one particle adds in unit time."""
    reach: float
    """No closed class of a small ring lies further from the mean than this, per site and unit time."""


def summarise(run: RuleEnsemble, tally: Tally) -> dict[str, Any]:
    """Give the variables of one point of the `kmc` store. `hop_rate` runs along the rule's `lengths`."""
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
        **_headway_law(run, tally),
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
    """Estimate the current for `rel_error`. Its error is 0 where more replicas would be of no use."""
    if not run.has_start or tally.each["frozen_before"].all():
        return Estimate(0.0, 0.0)
    return _current(run, tally)


def _without_a_start(run: RuleEnsemble) -> dict[str, Any]:
    single = ("current", "current_stderr", "current_widening", "current_exact", "z_score", "warmup")
    return {
        **dict.fromkeys((*single, "headway_tail", "headway_tail_stderr", "frozen_fraction"), math.nan),
        **dict.fromkeys(("hop_rate", "hop_rate_stderr"), np.full(len(run.model.lengths), math.nan)),
        **dict.fromkeys(("headway_pmf", "headway_pmf_stderr"), np.full(run.max_headway, math.nan)),
        **{"replicas": 0, "hops": 0, "cpu_seconds": 0.0, "status": "not_solvable", "kernel": "none"},
        "replica_current": np.full(1, math.nan),
    }


def _status(run: RuleEnsemble, tally: Tally, current_error: float) -> str:
    each = tally.each
    if each["frozen_before"].all():
        return "frozen"
    if run.start != "gibbs":
        measures = np.concatenate([each["hops"], each["clustering"], _moved(run, tally)[..., None]], axis=2)
        is_drifting = any(map(settling.drifts, np.moveaxis(measures, 2, 0)))
        is_freezing = (each["frozen"] > each["frozen_before"]).any()
        if is_drifting or is_freezing or not settling.has_settled_early(each):
            return "not_stationary"
    return "ok" if current_error > 0 else "unresolved"


def _current(run: RuleEnsemble, tally: Tally) -> Estimate:
    moved, hops = _moved(run, tally).sum(axis=1), tally.each["hops"].sum(axis=(1, 2))
    pace, reach = float(np.abs(run.model.table.velocity).max()), tally.summed["class_reach"][0]
    return _per_site_and_time(run, tally, _Flow(moved, hops, pace, reach))


def _hop_rate(run: RuleEnsemble, tally: Tally, length: int) -> Estimate:
    table = run.model.table
    if length not in table.lengths or abs(length) > run.reduced_length - run.N:
        return Estimate(0.0, 0.0)
    place = table.lengths.index(length)
    hops, reach = tally.each["hops"][..., place].sum(axis=1), tally.summed["class_reach"][1 + place]
    return _per_site_and_time(run, tally, _Flow(hops, hops, float(table.rates[place].max()), reach))


def _per_site_and_time(run: RuleEnsemble, tally: Tally, flow: _Flow) -> Estimate:
    if _is_stuck_for_certain(run, tally):
        return Estimate(0.0, 0.0)
    totals, scale = flow.totals, run.L * run.time
    error = errorbars.of_mean(totals) if errorbars.enough_active(flow.hops) else math.nan
    stall = unseen.at_most(totals, flow.pace * min(run.time, 1 / run.model.table.slowest))
    term = errorbars.rare_term(max(stall, _unseen_class(run, tally, flow)), totals.std(), len(totals))
    return Estimate(float(totals.mean()) / scale, float(errorbars.with_rare_terms(error, term)) / scale)


def _unseen_class(run: RuleEnsemble, tally: Tally, flow: _Flow) -> float:
    """Bound by how much the total of a replica in another closed class could differ."""
    if tally.summed["closed_classes"] or not _has_sectors(run, tally):
        return flow.reach * run.L * run.time
    table, blocks, at_full_pace = run.model.table, tally.each["blocks"], flow.pace * run.time
    if not table.is_unblocked:  # it may be frozen
        return max(at_full_pace, abs(float(flow.totals.mean())))
    if not np.ptp(blocks):  # one more particle may be able to move there
        return at_full_pace
    # The replicas show what a block of empty sites adds. With very unequal rates the next may add far more.
    per_block = abs(np.polyfit(blocks - blocks[0], flow.totals, 1)[0])
    return max(
        2 * float(per_block), at_full_pace * unseen.stiffness_at(math.sqrt(table.fastest / table.slowest))
    )


def rarity(run: RuleEnsemble) -> headway_errors.Rarity:
    """Describe the states of a ring that its replicas may have missed, as far as the rates alone tell."""
    table = run.model.table
    # From any other start, probes that have met speak against classes that blocked hops would make.
    may_be_split = table.shortest > 1 or (run.start == "gibbs" and not table.is_unblocked)
    has_sectors = run.N > 1 and run.start in RANDOM_STARTS and may_be_split
    stiffness = unseen.stiffness_at(table.fastest / table.slowest)
    return headway_errors.Rarity(stiffness, 1 / (table.slowest * run.time), has_sectors, False)


def _headway_law(run: RuleEnsemble, tally: Tally) -> dict[str, Any]:
    holes, rare = run.reduced_length - run.N, rarity(run)._replace(has_sectors=_has_sectors(run, tally))
    is_fixed = _is_stuck_for_certain(run, tally) and run.start not in RANDOM_STARTS
    is_certain = run.N == 1 or holes <= 1 or is_fixed
    return headway_errors.summarise(tally, run.N, run.reduced_length, rare, is_certain)


def _is_stuck_for_certain(run: RuleEnsemble, tally: Tally) -> bool:
    """Whether no replica could ever hop. That all of these have frozen does not tell of the next one."""
    if not run.can_hop:
        return True
    return run.start not in RANDOM_STARTS and bool(tally.each["frozen_at_start"].all())


def _has_sectors(run: RuleEnsemble, tally: Tally) -> bool:
    """Whether replicas may differ in their closed class. A small ring's generator knows."""
    classes = int(tally.summed["closed_classes"])
    return classes > 1 if classes else rarity(run).has_sectors


def _moved(run: RuleEnsemble, tally: Tally) -> Floats:
    """(replica, half): the displacement of all particles together."""
    return tally.each["hops"] @ np.array(run.model.table.lengths, np.int64)  # type: ignore[no-any-return]


def _currents(run: RuleEnsemble, tally: Tally) -> Floats:
    return _moved(run, tally).sum(axis=1) / (run.L * run.time)
