"""Turn the raw results of an I-SEP ring's replicas into estimates with error bars.

An estimate is the plain mean over the replicas, and its error bar starts from their spread. The error bar is
then widened for what all replicas may have missed: a rare slow state, or for I ≥ 2 a rare sector (an ergodic
component, which a run never leaves). The exact current of every sector is known, and shows whether the
sectors that were drawn are typical. Exact values only ever widen an error bar. They never move an estimate,
so the simulation remains an independent check of them.
"""

import math
from typing import Any

import numpy as np

from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.goal import Estimate
from isep.simulation.ring import headway_errors, hop_variance, unseen
from isep.simulation.ring.ensemble import MEAN_CURRENTS, Ensemble
from isep.simulation.ring.headway_errors import RareStates
from isep.simulation.ring.starts import RANDOM_STARTS
from isep.simulation.tally import Tally

_CURRENTS = ("current", "current_stderr", "current_exact", "replica_current", "replica_sector_current")
"""The variables that are proportional to 1/L, and so differ between a ring and its reduced ring."""


def summarise(ensemble: Ensemble, tally: Tally) -> dict[str, Any]:
    """Turn the raw results of a ring's replicas into the named estimates that the `kmc` store holds."""
    return with_true_currents(ensemble, _summarise(ensemble.reduced, tally))


def with_true_currents(ensemble: Ensemble, of_reduced: dict[str, Any]) -> dict[str, Any]:
    """Convert named results from the equivalent ring of footprint 1 to the ensemble's own ring.

    Only the currents depend on the length of the ring. They are rescaled, and all else is passed on.
    """
    factor = ensemble.shrinkage
    return {name: value * factor if name in _CURRENTS else value for name, value in of_reduced.items()}


def current(ensemble: Ensemble, tally: Tally) -> Estimate:
    """Return the mean current of the replicas with its error bar."""
    return Estimate(*(each * ensemble.shrinkage for each in _current(ensemble.reduced, tally)))


def _summarise(ensemble: Ensemble, tally: Tally) -> dict[str, Any]:
    """Turn the replicas' raw results into named estimates and a status, for a ring with the footprint 1."""
    each, estimate = tally.each, _current(ensemble, tally)
    status = "ok" if estimate.error > 0 else "frozen" if estimate.error == 0 else "unresolved"
    exact = float(
        tally.summed["canonical_current"] if ensemble.start == "gibbs" else each["sector_current"].mean()
    )
    widening = errorbars.widening(estimate.error, _currents(ensemble, tally))
    return {
        "current": estimate.value,
        "current_stderr": estimate.error,
        "current_widening": widening,
        "current_exact": exact,
        "z_score": _z_score(ensemble, tally, estimate, widening > 1) if status == "ok" else math.nan,
        "replicas": tally.replicas,
        "hops": each["hops"].sum(),
        "frozen_fraction": each["frozen"].mean(),
        "cpu_seconds": float(tally.summed["cpu_seconds"]),
        "status": status,
        "kernel": ensemble.plan.kernel,
        **_largest_headway(ensemble, tally),
        **hop_variance.summarise(ensemble, each, status),
        **_headway_distribution(ensemble, tally),
        "replica_current": _currents(ensemble, tally),
        "replica_sector_current": each["sector_current"],
    }


def _current(ensemble: Ensemble, tally: Tally) -> Estimate:
    """Return the mean current and its error bar, for an ensemble with the footprint 1.

    The error bar is 0 if no replica could ever hop, and NaN if the replicas are too few or hopped too little.
    """
    each, currents = tally.each, _currents(ensemble, tally)
    no_hop_exists = ensemble.plan.kernel == "none"
    if no_hop_exists or (ensemble.start not in RANDOM_STARTS and each["frozen"].all()):
        return Estimate(0.0, 0.0)
    error = errorbars.of_mean(each["net_hops"]) if errorbars.enough_active(each["hops"]) else math.nan
    error = unseen.with_stalls(error, ensemble, each["net_hops"], ensemble.time) * _per_hop(ensemble)
    if unseen.has_sectors(ensemble):
        overall = float(tally.summed.get(MEAN_CURRENTS[ensemble.start][0], math.nan))
        error = unseen.with_missed_sectors(error, currents, each["sector_current"], overall)
    return Estimate(float(currents.mean()), error)


def _currents(ensemble: Ensemble, tally: Tally) -> Floats:
    """Return the measured current of each replica."""
    return tally.each["net_hops"] * _per_hop(ensemble)


def _per_hop(ensemble: Ensemble) -> float:
    """Return what one net hop adds to a replica's current."""
    return ensemble.model.jump / (ensemble.L * ensemble.time)


def _z_score(ensemble: Ensemble, tally: Tally, estimate: Estimate, is_widened: bool) -> float:
    """Return the distance of the measured current from the exact one, in error bars.

    For the start `gibbs` the exact value is the canonical current. For any other start, each replica is
    compared with the exact current of its own sector. A widened error bar could hide a bias of the kernel. So
    if `is_widened`, the score by sector is used for `gibbs` too, whenever it is the larger one and exceeds
    four error bars.
    """
    deviations = _currents(ensemble, tally) - tally.each["sector_current"]
    within_sectors = float(deviations.mean() / errorbars.of_mean(deviations))
    if ensemble.start != "gibbs":
        return within_sectors
    z = (estimate.value - float(tally.summed["canonical_current"])) / estimate.error
    is_hidden = is_widened and abs(within_sectors) > max(abs(z), errorbars.COVERAGE_FACTOR)
    return within_sectors if is_hidden else z


def _largest_headway(ensemble: Ensemble, tally: Tally) -> dict[str, float]:
    """Return the ring's largest headway, averaged over time and replicas, and its error bar, by name.

    The error bar allows for two things that the replicas may have missed. One is a rare state in which the
    largest gap has split in two. The other is a neighbouring sector, in which the largest headway may differ
    by I sites.
    """
    samples, count = tally.each["largest_headway"], tally.replicas
    if ensemble.N == 0:
        value = error = math.nan
    elif _is_certain(ensemble, tally):
        value, error = samples[0], 0.0
    else:
        value, has_sectors = samples.mean(), unseen.has_sectors(ensemble)
        # In a deep potential, a rare replica may split the largest headway's excess over the mean between two
        # headways. That lasts for the whole run in another sector, and otherwise for a relaxation time.
        jump = unseen.stiffness(ensemble) * ((value - ensemble.L / ensemble.N) / 2 + ensemble.model.jump)
        lasting = 1.0 if has_sectors else min(1.0, hop_variance.relaxation_time(ensemble) / ensemble.time)
        term = errorbars.rare_term(jump * lasting, samples.std(), count)
        next_sector = has_sectors * min(ensemble.model.jump, ensemble.L - ensemble.N) / count
        error = float(np.maximum(errorbars.with_rare_terms(errorbars.of_mean(samples), term), next_sector))
    return {"largest_headway": value, "largest_headway_stderr": error}


def _is_certain(ensemble: Ensemble, tally: Tally) -> bool:
    """Return whether every replica must show the same set of headways at all times."""
    is_stuck = ensemble.plan.kernel == "none" or tally.each["frozen"].all()
    is_forced = ensemble.N == 1 or ensemble.L - ensemble.N <= 1
    return bool(is_forced or (is_stuck and ensemble.start not in RANDOM_STARTS))


def rare_states(ensemble: Ensemble) -> RareStates:
    """Describe the rare states of a ring that its replicas may have missed, judging by the model alone."""
    ring = ensemble.reduced
    relative_wait, start_may_show = unseen.longest_wait(ring) / ring.time, ring.start != "gibbs"
    return RareStates(unseen.stiffness(ring), relative_wait, unseen.has_sectors(ring), start_may_show)


def _headway_distribution(ensemble: Ensemble, tally: Tally) -> dict[str, Any]:
    """Return the measured probability of each headway and of the tail beyond, with error bars, by name."""
    is_certain = _is_certain(ensemble, tally)
    return headway_errors.summarise(tally, ensemble.N, ensemble.L, rare_states(ensemble), is_certain)
