"""What simulates a ring, for each kind of model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from isep import glossary
from isep.model import Model
from isep.model.hop_rule import HopRule
from isep.simulation.goal import Estimate
from isep.simulation.ring import ensemble, estimates, starts, trajectory
from isep.simulation.ring.headway_errors import Rarity
from isep.simulation.rule import estimates as rule_estimates
from isep.simulation.rule.ensemble import RuleEnsemble
from isep.simulation.rule.trajectory import RuleRun
from isep.simulation.tally import Tally


class Simulator(NamedTuple):
    ensemble: Any
    """The class for the replicas of one ring. All such classes take the same arguments."""
    prepared: Callable[[Any, Sequence[tuple[int, int]]], list[dict[str, Any]]]
    """Works out in one go what the ensembles of a model at many N and L need, as further arguments."""
    film: Any
    """The class for one run, frame by frame."""
    summarise: Callable[[Any, Tally], dict[str, Any]]
    current: Callable[[Any, Tally], Estimate]
    rarity: Callable[[Any], Rarity]
    upgraded: Callable[[Tally], Tally]
    """Brings a batch that an earlier release saved into today's form."""
    variables: Mapping[str, glossary.Variable]
    coords: Callable[[Any], dict[str, Any]]
    """Gives the coordinates that the variables of a model need, besides g."""
    start: starts.Named
    """The default start."""
    warmup: float | Literal["auto"]
    """The default warm-up of `kmc` and `observe`."""


_BY_MODEL = {
    Model: Simulator(
        ensemble=ensemble.Ensemble,
        prepared=ensemble.prepared,
        film=trajectory.SingleRun,
        summarise=estimates.summarise,
        current=estimates.current,
        rarity=estimates.rarity,
        upgraded=ensemble.upgraded,
        variables=glossary.RING,
        coords=lambda model: {},
        start="gibbs",
        warmup=0.0,
    ),
    HopRule: Simulator(
        ensemble=RuleEnsemble,
        prepared=lambda rule, rings: [{}] * len(rings),
        film=RuleRun,
        summarise=rule_estimates.summarise,
        current=rule_estimates.current,
        rarity=rule_estimates.rarity,
        upgraded=lambda batch: batch,
        variables=glossary.RULE_RING,
        coords=lambda rule: {"hop_length": np.array(rule.lengths)},
        start="uniform",
        warmup="auto",
    ),
}


def of(kind: type) -> Simulator:
    """Return the simulator for a class of models."""
    return _BY_MODEL[HopRule if issubclass(kind, HopRule) else Model]
