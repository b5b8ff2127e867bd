"""A small ring of any hop rule, solved from its generator in site variables."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from isep.exact import configurations, ring_hops
from isep.exact.configurations import Configurations
from isep.model.hop_rule import HopRule
from isep.numerics.series import Floats, Ints
from isep.numerics.stationary import absorption, closed_classes, stationary_law


def examine(rule: HopRule, N: int, L: int) -> dict[str, Any]:
    """Give the variables of one point of the `generator` store."""
    ring = _Ring(rule, N, L)
    chances, classes = ring.chances(ring.uniform), closed_classes(ring.rates)
    # Classes that are rotations of each other have the same shapes, and share their chance.
    group = np.array([ring.class_of_shape[ring.shape[members[0]]] for members in classes])
    sizes = np.array([len(members) for members in classes])
    return {
        "states": ring.states.size,
        "transient_states": ring.states.size - sizes.sum(),
        "classes": len(classes),
        "current": chances @ ring.class_means[:, 0],
        "class_size": sizes,
        "class_weight": (chances / np.bincount(group))[group],
        "class_current": ring.class_means[group, 0],
    }


class Outcome(NamedTuple):
    """Where a start leads in the long run."""

    current: float
    classes: int
    """The closed classes that it can end in, without their rotations."""
    reach: Floats
    """How far the farthest of them lies from the mean: in the current, and in the rate of each length."""


def outcome(rule: HopRule, N: int, L: int, headways: Ints | None = None) -> Outcome:
    """Solve a ring that starts from the given headways, or else uniformly."""
    ring = _Ring(rule, N, L)
    start = ring.uniform
    if headways is not None:
        start = np.eye(1, len(start), ring.shape[ring.states.with_headways(headways)])[0]
    chances = ring.chances(start)
    mean, reached = chances @ ring.class_means, ring.class_means[chances > 0]
    return Outcome(float(mean[0]), len(reached), np.abs(reached - mean).max(axis=0))


class _Ring:
    """The rates do not change under rotation, so it is enough to solve the chain of the shapes."""

    def __init__(self, rule: HopRule, N: int, L: int) -> None:
        self.L, self.states = L, Configurations(N, L, rule.footprint)
        self.hop_rates = ring_hops.rates_by_length(rule, self.states)
        self.rates = ring_hops.hops(self.states, self.hop_rates).matrix()
        self.shape, _, self.examples = self.states.shapes
        self.lumped = configurations.lumped(self.rates, self.states.shapes)
        self.classes = closed_classes(self.lumped)
        self.class_of_shape = {shape: k for k, shapes in enumerate(self.classes) for shape in shapes}
        self.uniform = np.bincount(self.shape) / self.states.size

    def chances(self, start: Floats) -> Floats:
        return absorption(self.lumped, self.classes, start)

    @cached_property
    def class_means(self) -> Floats:
        """Give a row for each class: its current, then its hops of each length per site and unit time."""
        by_length = [rates[self.examples] for rates in self.hop_rates.values()]
        flows = [length * rates for length, rates in zip(self.hop_rates, by_length, strict=True)]
        # Summed exactly, so that the two directions cancel where they should.
        drift = [math.fsum(row) for row in np.hstack([np.zeros((len(self.examples), 0)), *flows])]
        by_shape = np.column_stack([drift, *(rates.sum(axis=1) for rates in by_length)]) / self.L
        return np.array([self._law(shapes) @ by_shape[shapes] for shapes in self.classes])

    def _law(self, shapes: np.ndarray) -> Floats:
        return stationary_law(self.lumped[shapes][:, shapes]).floats() if len(shapes) > 1 else np.ones(1)
