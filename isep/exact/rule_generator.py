"""A small ring of any hop rule, solved from its generator in site variables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from isep.exact import configurations
from isep.model.hop_rule import HopRule
from isep.model.rate_table import look_up
from isep.numerics.series import Floats, Ints
from isep.numerics.stationary import absorption, closed_classes, stationary_law

if TYPE_CHECKING:
    from scipy import sparse


def examine(rule: HopRule, N: int, L: int) -> dict[str, Any]:
    """Give the variables of one point of the `generator` store."""
    ring = _Ring(rule, N, L)
    chances, classes = ring.chances(ring.uniform), closed_classes(ring.rates)
    # Classes that are rotations of each other have the same shapes, and share their chance.
    group = np.array([ring.class_of_shape[ring.shape[members[0]]] for members in classes])
    sizes = np.array([len(members) for members in classes])
    return {
        "states": len(ring.states),
        "transient_states": len(ring.states) - sizes.sum(),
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


def outcome(rule: HopRule, N: int, L: int, headways: Sequence[int] | None = None) -> Outcome:
    """Solve a ring that starts from the given headways, or else uniformly."""
    ring = _Ring(rule, N, L)
    start = ring.uniform
    if headways is not None:
        sites = np.cumsum(np.array(headways, int) + (rule.footprint - 1)) % L
        start = np.eye(1, len(start), ring.shape[ring.states[frozenset(sites.tolist())]])[0]
    chances = ring.chances(start)
    mean, reached = chances @ ring.class_means, ring.class_means[chances > 0]
    return Outcome(float(mean[0]), len(reached), np.abs(reached - mean).max(axis=0))


class _Ring:
    """The rates do not change under rotation, so it is enough to solve the chain of the shapes."""

    def __init__(self, rule: HopRule, N: int, L: int) -> None:
        self.rule, self.L = rule, L
        self.states = configurations.numbered(N, L, rule.footprint)
        self.sites = np.array([sorted(state) for state in self.states], np.int64).reshape(len(self.states), N)
        self.hop_rates = {length: self._hop_rates(length) for length in rule.table.lengths}
        """Maps a hop's length to its rates, with a row for each configuration and a column per particle."""
        self.rates = self._generator()
        self.shape, examples = configurations.shapes(self.states, L)
        self.examples = [self.states[state] for state in examples]
        self.lumped = configurations.lumped(self.rates, self.shape, self.examples)
        self.classes = closed_classes(self.lumped)
        self.class_of_shape = {shape: k for k, shapes in enumerate(self.classes) for shape in shapes}
        self.uniform = np.bincount(self.shape) / len(self.states)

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

    def _hop_rates(self, length: int) -> Floats:
        right = np.diff(self.sites, append=self.sites[:, :1] + self.L) - (self.rule.footprint - 1)
        left = np.roll(right, 1, axis=1)
        g, b = (right, left) if length > 0 else (left, right)
        return look_up(self.rule.table.of_length(length), g, b, self._counts(1 if length > 0 else -1))

    def _counts(self, way: int) -> Ints:
        """The particles on the next d sites from each particle, to the right for `way` = 1."""
        occupied = np.zeros((len(self.sites), self.L), np.int64)
        np.put_along_axis(occupied, self.sites, 1, axis=1)
        seen = np.zeros_like(occupied)
        for step in range(1, self.rule.table.window + 1):
            seen += np.roll(occupied, -way * step, axis=1)
        return np.take_along_axis(seen, self.sites, axis=1)

    def _generator(self) -> sparse.csr_array:
        from scipy import sparse  # slow to import

        listed, moves = list(self.states), []
        for length, rates in self.hop_rates.items():
            for source, particle in np.argwhere(rates).tolist():
                site = int(self.sites[source, particle])
                target = self.states[listed[source] - {site} | {(site + length) % self.L}]
                moves.append((source, target, rates[source, particle]))
        source, target, rate = np.array(moves).reshape(-1, 3).T
        return sparse.csr_array((rate, (source.astype(int), target.astype(int))), shape=(len(listed),) * 2)
