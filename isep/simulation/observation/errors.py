"""Error bars for entries of which nothing is known but their values in the replicas.

The replicas may all have missed a state that matters. Where the model says that such a state changes little,
the bars allow for a few replicas in it. Where a rare sector is very unlike the usual ones, no bar can be
promised, and the point says so by its status.
"""

import math
from typing import Any

import numpy as np

from isep.model.footprint import reduced_length
from isep.numerics.series import Floats
from isep.simulation import errorbars, simulators
from isep.simulation.ring import sector_law
from isep.simulation.ring.headway_errors import Rarity
from isep.simulation.ring.trajectory import Film

_MOST_PARTICLES = 5000  # of a ring whose sectors are listed, if few sites are empty
_COVERED = 3.0  # standard errors of the usual sectors, by which missing the others may shift a mean


def of_columns(samples: Floats, film: Film[Any]) -> Floats:
    """Give the error bar of each column. It is NaN if nearly all replicas agree: the rest say too little."""
    count, spread, errors = len(samples), samples.std(axis=0), errorbars.of_means(samples)
    if count < errorbars.FEWEST_REPLICAS:
        return errors
    # Terms of one sign may have a long tail, such as the rare bursts of a bin that is mostly empty.
    on_log_scale = errorbars.of_positive(abs(samples.mean(axis=0)), spread / math.sqrt(count - 1), count - 1)
    has_one_sign = (samples >= 0).all(axis=0) | (samples <= 0).all(axis=0)
    errors = np.where(has_one_sign, np.maximum(errors, on_log_scale), errors)
    jump = _unseen_share(film) * np.abs(samples).max(axis=0)
    errors = errorbars.with_rare_terms(errors, errorbars.rare_term(jump, spread, count))
    unusual = np.count_nonzero(samples != np.median(samples, axis=0), axis=0)
    return np.where(unusual >= errorbars.FEWEST_REPLICAS, errors, np.nan)


def has_rare_sectors(film: Film[Any], replicas: int) -> bool:
    """Whether so many replicas could miss sectors that are faster than the bars allow for."""
    ensemble = film.ensemble
    if not (_rarity(ensemble).has_sectors and ensemble.model.solvable):
        return False
    model = ensemble.model.gibbs_model
    L = reduced_length(model.footprint, ensemble.N, ensemble.L)
    if not (law := sector_law.law(model.reduced, ensemble.N, L, ensemble.start, _MOST_PARTICLES)):
        return False  # they are too many to list, and each is then like its neighbours
    seen = errorbars.without_the_largest(law.activity, law.chance, replicas)
    usual = seen @ law.activity
    error = math.sqrt(seen @ (law.activity - usual) ** 2 / replicas)
    allowed = _COVERED * error + errorbars.UNSEEN_EVENTS * _unseen_share(film) * usual / replicas
    return bool(law.chance @ law.activity - usual > allowed)


def _unseen_share(film: Film[Any]) -> float:
    """Guess by what share of its value an entry could differ in the next sector, or through a rare state.

    The entry is taken for a mean or a sum over the ring and the frames.
    """
    ring, rarity = film.ensemble, _rarity(film.ensemble)
    changed = rarity.changed(min(ring.N, ring.L - ring.N * ring.model.footprint))
    share_of_frames = max(1 / (film.frames + 1), min(1.0, rarity.lasting))
    return max(rarity.has_sectors * changed, max(rarity.stiffness, changed) * share_of_frames)


def _rarity(ensemble: Any) -> Rarity:
    return simulators.of(type(ensemble.model)).rarity(ensemble)
