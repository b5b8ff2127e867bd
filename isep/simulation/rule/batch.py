"""Run one batch of a hop rule's replicas: first the warm-up, and then the observation.

The warm-up runs in stages of growing length. After each stage it checks whether the batch has settled, with
the probes of `meeting`. The observation has two equal halves, which are tallied separately so that a drift
can be detected.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from isep.numerics.series import Floats, Ints
from isep.simulation import errorbars, settling
from isep.simulation.kernels.rule import sight, snapshot
from isep.simulation.kernels.rule_state import RuleRings
from isep.simulation.kernels.streams import KEY_WORDS, Streams
from isep.simulation.rule import exact_current, meeting
from isep.simulation.rule.meeting import Meeting
from isep.simulation.rule.pacing import Pacer
from isep.simulation.tally import BATCH, Arrays, Paused, Tally

if TYPE_CHECKING:
    from isep.simulation.rule.ensemble import RuleEnsemble

_STAGE_BUDGET_FACTOR = 16
"""A single stage of an automatic warm-up is abandoned once a ring exceeds this many times its budget of hops.

It is a safeguard against a run that never ends. The factor is a choice by judgement.
"""


class Batch:
    """The running simulation of `BATCH` replicas of `run`, numbered from `first` on.

    Call `step` until it returns True, and then `tally` for the results. `state` is that of an earlier
    `pause`, or None to start afresh. The arrays in `record` hold the progress and the measurements, and
    `_start` lists them.
    """

    def __init__(self, run: RuleEnsemble, first: int, state: Arrays | None) -> None:
        self.run, self.table = run, run.model.table
        self.pacer = Pacer(self.table, run.N, run.kernel, state)
        cells = sight.cells(self.table)
        self._sight, self._slowest = cells.sight, np.where(cells.rates > 0, cells.rates, math.inf).min(axis=1)
        arrays = {name: each.copy() for name, each in state.items()} if state else self._start(first)
        self.rings = RuleRings(*map(arrays.pop, RuleRings._fields))
        self.meeting = Meeting(*map(arrays.pop, Meeting._fields))
        self.record = {name: each for name, each in arrays.items() if name not in self.pacer.state()}

    def _start(self, first: int) -> Arrays:
        """Return the initial state of the batch, as named arrays.

        Unless the start is already stationary, each replica gets two extra rings, one jammed and one evenly
        spread, to test the warm-up. They follow the replicas in the arrays.
        """
        run, lengths, replicas = self.run, len(self.table.lengths), range(first, first + BATCH)
        headways, keys = run.draw(Streams(run.stream_identity, replicas))
        is_stationary = run.start == "gibbs" or not run.can_hop
        if not is_stationary:
            headways = np.concatenate([headways, meeting.probes(headways, self.table.shortest)])
            streams = (Streams(f"{run.stream_identity} {name}", replicas) for name in ("jammed", "spread"))
            keys = np.concatenate([keys, *(each.first_words(KEY_WORDS) for each in streams)])
        numbers = {"warmed": 0.0, "settled_at": 0.0 if is_stationary else math.inf, "warmup_hops": 0}
        return {
            **RuleRings.new(headways, keys, lengths)._asdict(),
            **Meeting.new(snapshot.CLUSTERING, lengths)._asdict(),
            **{name: np.array(value) for name, value in numbers.items()},
            "looks": np.array(-1),  # the snapshots of the observation so far, or −1 during the warm-up
            "frozen": np.zeros(BATCH, bool),
            "frozen_at_start": np.zeros(BATCH, bool),
            "histogram": np.zeros((BATCH, run.max_headway + 1), np.int64),
            "hops_by_half": np.zeros((BATCH, 2, lengths), np.int64),
            "clustering": np.zeros((BATCH, 2, snapshot.CLUSTERING), np.int64),
        }

    @property
    def is_warm(self) -> bool:
        """Whether the warm-up is over."""
        return bool(self.record["looks"] >= 0)

    def step(self) -> bool:
        """Advance the simulation a little, and return whether the measurement is complete.

        One call simulates a short time, checks the warm-up, or takes a snapshot.
        """
        if not self.pacer.is_done:
            self.pacer.advance(self.rings)
            if self._abandon_if_over_budget():
                self.rings.elapsed[:] = 0.0
                self.pacer.begin(0.0)
        elif not self.is_warm:
            self._check_warmup()
        else:
            self._observe()
        return bool(self.record["looks"] == 2 * self.run.snapshots)

    def _check_warmup(self) -> None:
        """Examine the rings after a stage of the warm-up, and begin either the next stage or the measurement.

        The extra rings with jammed and evenly spread starts are dropped once they look alike, or when the
        warm-up ends.
        """
        record, warmed = self.record, float(self.record["warmed"])
        clustering, slowest = self._snapshot()
        is_frozen = np.isinf(slowest)
        if not warmed:
            record["frozen"][:] = record["frozen_at_start"][:] = is_frozen[:BATCH]
        self.meeting.record_rates(slowest)
        if len(is_frozen) > BATCH:
            self.meeting.check(warmed, clustering, self.rings.hops, is_frozen)
        if self.run.start != "gibbs":
            self._update_settled_at(warmed, is_frozen[:BATCH])
        # The budget is charged for the busiest of three groups: the replicas, and the two kinds of probe.
        record["warmup_hops"] += self.rings.hops.sum(axis=1).reshape(-1, BATCH).sum(axis=1).max()
        record["frozen"][:], self.rings.hops[:] = is_frozen[:BATCH], 0

        goal = self._target_warmup(warmed)
        if len(is_frozen) > BATCH and (self.meeting.met_at <= warmed or warmed >= goal):
            self.rings = self.rings.first(BATCH)
        if warmed < goal:
            is_waiting = math.isinf(record["settled_at"])
            record["warmed"][...] = (
                min(goal, settling.next_check(warmed, self.table.fastest)) if is_waiting else goal
            )
            self.pacer.begin(float(record["warmed"]) - warmed)
        else:
            record["looks"][...], self.pacer.hops_by_kernel[:] = 0, 0
            self.pacer.begin(self.run.time / (2 * self.run.snapshots))

    def _update_settled_at(self, warmed: float, is_frozen: np.ndarray) -> None:
        """Update the time at which the replicas count as stationary, after a warm-up of length `warmed`.

        They count as stationary once the extra rings with jammed and evenly spread starts look alike, and
        several mean waits for the slowest hop have passed. `is_frozen` says which replicas can no longer hop.
        """
        settled_at, wait = self.record["settled_at"], settling.LIFETIMES * self.meeting.longest_wait
        if is_frozen.all():
            settled_at[...] = 0.0  # nothing will change any more
        elif (is_frozen > self.record["frozen"]).any():
            settled_at[...] = math.inf  # a replica has just frozen, and others may follow
        elif math.isinf(settled_at) and warmed >= max(float(self.meeting.met_at), wait):
            settled_at[...] = warmed

    def _target_warmup(self, warmed: float) -> float:
        """Return the model time at which the warm-up should end, as far as is known at the time `warmed`."""
        run, settled_at = self.run, float(self.record["settled_at"])
        if run.warmup != "auto":
            return run.warmup
        if math.isinf(settled_at) and self._should_give_up(warmed):
            return warmed
        return settling.automatic_warmup(settled_at, run.max_warmup or math.inf)

    def _should_give_up(self, warmed: float) -> bool:
        """Return whether the warm-up has used up its budget of hops, or will before the slowest hop occurs.

        The second case is extrapolated only well after the jammed and the evenly spread starts have come to
        look alike, when the batch is waiting for nothing but the slowest hop.
        """
        hops = float(self.record["warmup_hops"]) / BATCH
        if warmed >= settling.AUTO_MARGIN * self.meeting.met_at and warmed:
            hops *= max(1.0, self.meeting.longest_wait / warmed)
        return hops > self.run.warmup_budget

    def _abandon_if_over_budget(self) -> bool:
        """Return whether this stage of an automatic warm-up has made far more hops than the budget.

        If so, the batch is marked as not settled. The length of a stage is fixed in model time. After a long
        quiet period, a ring that becomes active can therefore make a huge number of hops in one stage.
        """
        is_automatic = self.run.warmup == "auto" and not self.is_warm
        if is_automatic and self.rings.hops.sum(axis=1).max() > _STAGE_BUDGET_FACTOR * self.run.warmup_budget:
            self.record["settled_at"][...], self.meeting.met_at[...] = math.inf, math.inf
            return True
        return False

    def _observe(self) -> None:
        """Record a snapshot and the latest hops, and schedule the simulation up to the next snapshot.

        The first and the second half of the measurement time are summed separately, to reveal a drift.
        """
        record, half = self.record, int(self.record["looks"]) // self.run.snapshots
        record["clustering"][:, half] += self._snapshot()[0]
        record["hops_by_half"][:, half] += self.rings.hops
        self.rings.hops[:] = 0
        record["looks"] += 1
        self.pacer.begin(self.run.time / (2 * self.run.snapshots))

    def _snapshot(self, is_counted: bool = True) -> tuple[Ints, Floats]:
        """Return each ring's measures of clustering, and the rate of its slowest possible hop.

        That rate is infinite for a frozen ring. During the observation the headways are also added to the
        histogram, unless `is_counted` is False.
        """
        headways = self.rings.headways
        is_observed = is_counted and self.is_warm
        histogram = self.record["histogram"] if is_observed else np.zeros((len(headways), 1), np.int64)
        return snapshot.take(headways, self._sight, self._slowest, self.table.shortest, histogram)  # type: ignore[no-any-return]

    def pause(self) -> Paused:
        """Return the whole state of the batch, from which it can resume, with its rough progress."""
        snapshots, warmed = int(self.record["looks"]), float(self.record["warmed"])
        observed = max(snapshots, 0) / (2 * self.run.snapshots) * self.run.time
        progress = (warmed + observed) / (
            self.run.time + warmed * (settling.AUTO_MARGIN if snapshots < 0 else 1)
        )
        state = {**self.rings._asdict(), **self.meeting._asdict(), **self.record, **self.pacer.state()}
        return Paused(state, progress)

    def tally(self, wanted: slice, is_first: bool) -> Tally:
        """Return the raw counts and measurements of the replicas `wanted` of this finished batch.

        `is_first` says that they include replica 0. Only that result carries the ring's exact values.
        """
        record = self.record
        each = {
            "hops": record["hops_by_half"],
            "clustering": record["clustering"],
            "blocks": ((self.rings.headways - 1) // self.table.divisor).sum(axis=1, dtype=np.int64),
            "frozen_at_start": record["frozen_at_start"],
            "frozen_before": record["frozen"],
            "frozen": np.isinf(self._snapshot(is_counted=False)[1]),
            "warmup": np.full(BATCH, record["warmed"]),
            "settled_at": np.full(BATCH, record["settled_at"]),
        }
        histogram = record["histogram"][wanted]
        run, exact = self.run, exact_current.unknown(self.run.model, 0.0)
        if is_first and run.can_hop:  # tallies are summed, so only the first batch holds the value
            exact = exact_current.of(run.model, run.N, run.L, run.start)
        summed = {
            "histogram": histogram.sum(axis=0),
            "histogram_squares": errorbars.squares(histogram),
            "histogram_samples": np.array(len(histogram)),
            "hops_by_kernel": self.pacer.hops_by_kernel,
            "cpu_seconds": np.array(self.pacer.cpu_seconds),
            "exact_current": np.array(exact.current),
            "closed_classes": np.array(exact.classes),
            "class_reach": exact.reach,
        }
        return Tally({name: values[wanted] for name, values in each.items()}, summed)
