"""Error bars for the results of a user's function, of which only the values in the replicas are known.

The replicas may all have missed a rare state that matters, and nothing tells what an arbitrary function would
return there. So the result is assumed to be a mean or a sum over the ring and the frames. A rare state then
changes it by about the share of the ring that the state affects, times the share of the frames in which it
shows. The error bars allow for a few replicas in such a state.

That assumption fails if a rare sector is much faster than the usual ones. No error bar can be promised then,
and the point gets the status `rare_sectors`, provided that the ring's sectors can be listed.
tests/survey/observe.py checks both the error bars and the status against exact values.
"""

import math
from typing import Any

import numpy as np

from isep.model.footprint import reduced_length
from isep.numerics.series import Floats
from isep.simulation import errorbars, simulators
from isep.simulation.ring import sector_distribution
from isep.simulation.ring.headway_errors import RareStates
from isep.simulation.ring.trajectory import Recording

_MOST_PARTICLES = 5000
"""The most particles of a ring whose sectors are listed here.

Even a large ring has few sectors if few of its sites are empty. The limit is a choice by judgement, which
bounds the time spent on one point.
"""
_COVERED_ERRORS = 3.0
"""The shift of a mean by missed sectors that the error bars are taken to cover, in standard errors.

A choice by judgement, which leaves one of the four promised error bars for other noise. A smaller number
would give more points the status `rare_sectors`.
"""


def of_columns(samples: Floats, recording: Recording[Any]) -> Floats:
    """Return the error bar of the mean of each column of `samples`, whose rows are the replicas.

    The error bar is NaN if fewer than four replicas differ from the median, since so few say too little about
    the spread. It is also NaN if a column of one sign is so uncertain that `errorbars.of_positive` gives NaN.
    """
    count, spread, errors = len(samples), samples.std(axis=0), errorbars.of_means(samples)
    if count < errorbars.FEWEST_REPLICAS:
        return errors
    # Terms of one sign may have a long tail, such as the rare bursts of a bin that is mostly empty.
    on_log_scale = errorbars.of_positive(abs(samples.mean(axis=0)), spread / math.sqrt(count - 1), count - 1)
    has_one_sign = (samples >= 0).all(axis=0) | (samples <= 0).all(axis=0)
    errors = np.where(has_one_sign, np.maximum(errors, on_log_scale), errors)
    jump = _unseen_share(recording) * np.abs(samples).max(axis=0)
    errors = errorbars.with_rare_terms(errors, errorbars.rare_term(jump, spread, count))
    unusual = np.count_nonzero(samples != np.median(samples, axis=0), axis=0)
    return np.where(unusual >= errorbars.FEWEST_REPLICAS, errors, np.nan)


def has_rare_sectors(recording: Recording[Any], replicas: int) -> bool:
    """Return whether so many `replicas` could all miss rare, fast sectors that the error bars do not cover.

    The test compares the exact mean of Σ u(g), the sum of the particles' rate factors, over all sectors with
    its mean without the fastest rare ones.

    The answer is False whenever the distribution over the sectors cannot be worked out, so False does not
    prove that there is no such sector. That applies to a hop rule that is not solvable, and to a ring with
    more than 5,000 particles, more than 128 whole blocks of I empty sites, more than about 500 sectors, or
    weights too unequal for floats. See `sector_distribution.distribution`.
    """
    ensemble = recording.ensemble
    if not (_rare_states(ensemble).has_sectors and ensemble.model.solvable):
        return False
    model = ensemble.model.gibbs_model
    L = reduced_length(model.footprint, ensemble.N, ensemble.L)
    if not (
        sectors := sector_distribution.distribution(
            model.reduced, ensemble.N, L, ensemble.start, _MOST_PARTICLES
        )
    ):
        return False  # the sectors cannot be listed, so each is assumed to be like its neighbours
    seen = errorbars.without_the_largest(sectors.activity, sectors.chance, replicas)
    usual = seen @ sectors.activity
    error = math.sqrt(seen @ (sectors.activity - usual) ** 2 / replicas)
    allowed = _COVERED_ERRORS * error + errorbars.UNSEEN_EVENTS * _unseen_share(recording) * usual / replicas
    return bool(sectors.chance @ sectors.activity - usual > allowed)


def _unseen_share(recording: Recording[Any]) -> float:
    """Estimate the relative change of a user's result in a sector or a rare state that no replica visited.

    The result is assumed to be a mean or a sum over the ring and the frames, and the sector to be a
    neighbouring one.
    """
    ring, rare_states = recording.ensemble, _rare_states(recording.ensemble)
    changed = rare_states.changed_share(min(ring.N, ring.L - ring.N * ring.model.footprint))
    share_of_frames = max(1 / (recording.frames + 1), min(1.0, rare_states.relative_wait))
    return max(rare_states.has_sectors * changed, max(rare_states.stiffness, changed) * share_of_frames)


def _rare_states(ensemble: Any) -> RareStates:
    """Describe the rare states that an ensemble's replicas may have missed, for the I-SEP or a hop rule."""
    return simulators.of(type(ensemble.model)).rare_states(ensemble)
