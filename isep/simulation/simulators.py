"""The classes and functions that simulate a ring, for the I-SEP and for hop rules.

Callers look them up with `of`, and so need not tell the two kinds of model apart.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from isep import glossary
from isep.model import Model
from isep.model.hop_rule import HopRule
from isep.simulation.goal import Estimate
from isep.simulation.ring import ensemble, estimates, starts, trajectory
from isep.simulation.ring.headway_errors import RareStates
from isep.simulation.rule import estimates as rule_estimates
from isep.simulation.rule.ensemble import RuleEnsemble
from isep.simulation.rule.trajectory import RuleRun
from isep.simulation.tally import Tally


class Simulator(NamedTuple):
    """The classes, functions and defaults with which the rings of one kind of model are simulated."""

    ensemble: Any
    """The class that describes the replicas of one ring. All such classes take the same arguments."""
    prepared: Callable[[Any, Sequence[tuple[int, int]]], list[dict[str, Any]]]
    """Takes a model and many (N, L), and returns precomputed keyword arguments for each ensemble."""
    recording: Any
    """The class that records a single run, frame by frame."""
    summarise: Callable[[Any, Tally], dict[str, Any]]
    """Takes an ensemble and its results, and returns the variables of one point of the `kmc` store."""
    current: Callable[[Any, Tally], Estimate]
    """Takes an ensemble and its results, and returns only the current, by which `rel_error` is tested."""
    rare_states: Callable[[Any], RareStates]
    """Takes an ensemble, and describes the rare states that its replicas may have missed."""
    upgraded: Callable[[Tally], Tally]
    """Converts a batch from the checkpoint of an earlier release to the present format."""
    variables: Mapping[str, glossary.Variable]
    """The descriptions of the variables of a result, by name."""
    coords: Callable[[Any], dict[str, Any]]
    """Takes a model, and returns the coordinates that its variables need besides the headway g."""
    start: starts.Named
    """The default start."""
    warmup: float | Literal["auto"]
    """The default warm-up of `kmc` and `observe`."""


_BY_MODEL = {
    Model: Simulator(
        ensemble=ensemble.Ensemble,
        prepared=ensemble.prepared,
        recording=trajectory.SingleRun,
        summarise=estimates.summarise,
        current=estimates.current,
        rare_states=estimates.rare_states,
        upgraded=ensemble.upgraded,
        variables=glossary.RING,
        coords=lambda model: {},
        start="gibbs",
        warmup=0.0,
    ),
    HopRule: Simulator(
        ensemble=RuleEnsemble,
        prepared=lambda rule, rings: [{}] * len(rings),
        recording=RuleRun,
        summarise=rule_estimates.summarise,
        current=rule_estimates.current,
        rare_states=rule_estimates.rare_states,
        upgraded=lambda batch: batch,
        variables=glossary.RULE_RING,
        coords=lambda rule: {"hop_length": np.array(rule.lengths)},
        start="uniform",
        warmup="auto",
    ),
}


def of(kind: type) -> Simulator:
    """Return the classes and functions that simulate rings of one `kind` of model: `HopRule` or `Model`."""
    return _BY_MODEL[HopRule if issubclass(kind, HopRule) else Model]
