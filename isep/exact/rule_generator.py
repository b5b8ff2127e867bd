"""Solve a small ring with any hop rule, solvable or not, from its generator over all configurations."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from isep.exact import configurations, ring_hops
from isep.exact.configurations import Configurations
from isep.model.hop_rule import HopRule
from isep.numerics.series import Floats, Ints
from isep.numerics.stationary import absorption, closed_classes, stationary_distribution


def examine(rule: HopRule, N: int, L: int) -> dict[str, Any]:
    """Solve a small ring with a hop rule, and return its closed classes and currents as {name: value}.

    The ring starts in a configuration that is drawn uniformly.
    """
    ring = _Ring(rule, N, L)
    class_probabilities, classes = ring.class_probabilities(ring.uniform), closed_classes(ring.rates)
    # Classes that are rotations of each other have the same shapes, and share one probability equally.
    group = np.array([ring.class_of_shape[ring.shape[members[0]]] for members in classes])
    sizes = np.array([len(members) for members in classes])
    return {
        "states": ring.states.size,
        "transient_states": ring.states.size - sizes.sum(),
        "classes": len(classes),
        "current": class_probabilities @ ring.class_means[:, 0],
        "class_size": sizes,
        "class_weight": (class_probabilities / np.bincount(group))[group],
        "class_current": ring.class_means[group, 0],
    }


class Outcome(NamedTuple):
    """The long-time current of a ring from one start, and its spread over the possible closed classes."""

    current: float
    """The long-time current, averaged over the closed classes in which the ring can end."""
    classes: int
    """The number of closed classes in which it can end. Classes that are rotations of each other count once.
    """
    reach: Floats
    """The largest absolute deviation of any of those classes from the average.

    The first entry is for the current. The others are for the hops of each length, per site and unit time.
    """


def outcome(rule: HopRule, N: int, L: int, headways: Ints | None = None) -> Outcome:
    """Return the long-time current of a ring that starts from `headways`, and its spread over closed classes.

    With None, the ring starts in a configuration that is drawn uniformly.
    """
    ring = _Ring(rule, N, L)
    start = ring.uniform
    if headways is not None:
        start = np.eye(1, len(start), ring.shape[ring.states.with_headways(headways)])[0]
    class_probabilities = ring.class_probabilities(start)
    mean, reached = class_probabilities @ ring.class_means, ring.class_means[class_probabilities > 0]
    return Outcome(float(mean[0]), len(reached), np.abs(reached - mean).max(axis=0))


class _Ring:
    """The Markov chain of a hop rule on a small ring, with its closed classes.

    The rates do not change under rotation. So all rotations of a configuration are lumped into one state, its
    shape, and `classes` and all distributions refer to shapes.
    """

    def __init__(self, rule: HopRule, N: int, L: int) -> None:
        self.L, self.states = L, Configurations(N, L, rule.footprint)
        self.hop_rates = ring_hops.rates_by_length(rule, self.states)
        self.rates = ring_hops.hops(self.states, self.hop_rates).matrix()
        self.shape, _, self.examples = self.states.shapes
        self.lumped = configurations.lumped(self.rates, self.states.shapes)
        self.classes = closed_classes(self.lumped)
        self.class_of_shape = {shape: k for k, shapes in enumerate(self.classes) for shape in shapes}
        self.uniform = np.bincount(self.shape) / self.states.size

    def class_probabilities(self, start: Floats) -> Floats:
        """Return the probability of ending in each closed class, from the initial distribution `start`.

        `start` runs over the configurations up to rotation.
        """
        return absorption(self.lumped, self.classes, start)

    @cached_property
    def class_means(self) -> Floats:
        """The stationary current and frequencies of hops, with a row for each closed class.

        A row holds the current, and then the number of hops of each length per site and unit time.
        """
        by_length = [rates[self.examples] for rates in self.hop_rates.values()]
        flows = [length * rates for length, rates in zip(self.hop_rates, by_length, strict=True)]
        # Summed exactly, so that the two directions cancel where they should.
        drift = [math.fsum(row) for row in np.hstack([np.zeros((len(self.examples), 0)), *flows])]
        by_shape = np.column_stack([drift, *(rates.sum(axis=1) for rates in by_length)]) / self.L
        return np.array([self._stationary(shapes) @ by_shape[shapes] for shapes in self.classes])

    def _stationary(self, shapes: np.ndarray) -> Floats:
        """Return the stationary distribution of a closed class, given its configurations up to rotation."""
        return (
            stationary_distribution(self.lumped[shapes][:, shapes]).floats()
            if len(shapes) > 1
            else np.ones(1)
        )
