"""One batch of a rule's replicas on its way: a warm-up in growing stages, and two halves of observation."""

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

_RUNAWAY = 16  # times the patience, in one stage


class Batch:
    def __init__(self, run: RuleEnsemble, first: int, state: Arrays | None) -> None:
        self.run, self.table = run, run.model.table
        self.pacer = Pacer(self.table, run.N, run.kernel, state)
        cells = sight.cells(self.table)
        self._sight, self._slowest = cells.sight, np.where(cells.rates > 0, cells.rates, math.inf).min(axis=1)
        arrays = {name: each.copy() for name, each in state.items()} if state else self._start(first)
        self.rings = RuleRings(*map(arrays.pop, RuleRings._fields))
        self.meeting = Meeting(*map(arrays.pop, Meeting._fields))
        self.notes = {name: each for name, each in arrays.items() if name not in self.pacer.state()}

    def _start(self, first: int) -> Arrays:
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
            "looks": np.array(-1),  # those of the observation, which has not begun
            "frozen": np.zeros(BATCH, bool),
            "frozen_at_start": np.zeros(BATCH, bool),
            "histogram": np.zeros((BATCH, run.max_headway + 1), np.int64),
            "hops_by_half": np.zeros((BATCH, 2, lengths), np.int64),
            "clustering": np.zeros((BATCH, 2, snapshot.CLUSTERING), np.int64),
        }

    @property
    def is_warm(self) -> bool:
        """Whether the warm-up is over."""
        return bool(self.notes["looks"] >= 0)

    def step(self) -> bool:
        """Go on for a moment. Return True at the end."""
        if not self.pacer.is_done:
            self.pacer.advance(self.rings)
            if self._has_run_away():
                self.rings.elapsed[:] = 0.0
                self.pacer.begin(0.0)
        elif not self.is_warm:
            self._look_at_the_warmup()
        else:
            self._observe()
        return bool(self.notes["looks"] == 2 * self.run.looks)

    def _look_at_the_warmup(self) -> None:
        notes, warmed = self.notes, float(self.notes["warmed"])
        clustering, slowest = self._snapshot()
        is_frozen = np.isinf(slowest)
        if not warmed:
            notes["frozen"][:] = notes["frozen_at_start"][:] = is_frozen[:BATCH]
        self.meeting.note_rates(slowest)
        if len(is_frozen) > BATCH:
            self.meeting.look(warmed, clustering, self.rings.hops, is_frozen)
        if self.run.start != "gibbs":
            self._judge(warmed, is_frozen[:BATCH])
        # Of the replicas and the two kinds of probe, the busiest count.
        notes["warmup_hops"] += self.rings.hops.sum(axis=1).reshape(-1, BATCH).sum(axis=1).max()
        notes["frozen"][:], self.rings.hops[:] = is_frozen[:BATCH], 0

        goal = self._warmup_wanted(warmed)
        if len(is_frozen) > BATCH and (self.meeting.met_at <= warmed or warmed >= goal):
            self.rings = self.rings.first(BATCH)
        if warmed < goal:
            is_waiting = math.isinf(notes["settled_at"])
            notes["warmed"][...] = (
                min(goal, settling.next_look(warmed, self.table.fastest)) if is_waiting else goal
            )
            self.pacer.begin(float(notes["warmed"]) - warmed)
        else:
            notes["looks"][...], self.pacer.hops_by_kernel[:] = 0, 0
            self.pacer.begin(self.run.time / (2 * self.run.looks))

    def _judge(self, warmed: float, is_frozen: np.ndarray) -> None:
        """A batch has settled when its probes have met, and its slowest hops have had their time."""
        settled_at, wait = self.notes["settled_at"], settling.LIFETIMES * self.meeting.longest_wait
        if is_frozen.all():
            settled_at[...] = 0.0  # nothing will change any more
        elif (is_frozen > self.notes["frozen"]).any():
            settled_at[...] = math.inf  # more may follow the one that has just frozen
        elif math.isinf(settled_at) and warmed >= max(float(self.meeting.met_at), wait):
            settled_at[...] = warmed

    def _warmup_wanted(self, warmed: float) -> float:
        run, settled_at = self.run, float(self.notes["settled_at"])
        if run.warmup != "auto":
            return run.warmup
        if math.isinf(settled_at) and self._is_hopeless(warmed):
            return warmed
        return settling.automatic_warmup(settled_at, run.max_warmup or math.inf)

    def _is_hopeless(self, warmed: float) -> bool:
        """Whether the patience is used up, or would be long before the slowest hops have had their time."""
        hops = float(self.notes["warmup_hops"]) / BATCH
        if warmed >= settling.AUTO_MARGIN * self.meeting.met_at and warmed:
            hops *= max(1.0, self.meeting.longest_wait / warmed)
        return hops > self.run.patience

    def _has_run_away(self) -> bool:
        """Whether one stage of an automatic warm-up has used up all patience, as after a long lull it can."""
        is_automatic = self.run.warmup == "auto" and not self.is_warm
        if is_automatic and self.rings.hops.sum(axis=1).max() > _RUNAWAY * self.run.patience:
            self.notes["settled_at"][...], self.meeting.met_at[...] = math.inf, math.inf
            return True
        return False

    def _observe(self) -> None:
        notes, half = self.notes, int(self.notes["looks"]) // self.run.looks
        notes["clustering"][:, half] += self._snapshot()[0]
        notes["hops_by_half"][:, half] += self.rings.hops
        self.rings.hops[:] = 0
        notes["looks"] += 1
        self.pacer.begin(self.run.time / (2 * self.run.looks))

    def _snapshot(self, is_counted: bool = True) -> tuple[Ints, Floats]:
        headways = self.rings.headways
        is_observed = is_counted and self.is_warm
        histogram = self.notes["histogram"] if is_observed else np.zeros((len(headways), 1), np.int64)
        return snapshot.take(headways, self._sight, self._slowest, self.table.shortest, histogram)  # type: ignore[no-any-return]

    def pause(self) -> Paused:
        looks, warmed = int(self.notes["looks"]), float(self.notes["warmed"])
        observed = max(looks, 0) / (2 * self.run.looks) * self.run.time
        progress = (warmed + observed) / (self.run.time + warmed * (settling.AUTO_MARGIN if looks < 0 else 1))
        state = {**self.rings._asdict(), **self.meeting._asdict(), **self.notes, **self.pacer.state()}
        return Paused(state, progress)

    def tally(self, wanted: slice, is_first: bool) -> Tally:
        notes = self.notes
        each = {
            "hops": notes["hops_by_half"],
            "clustering": notes["clustering"],
            "blocks": ((self.rings.headways - 1) // self.table.divisor).sum(axis=1, dtype=np.int64),
            "frozen_at_start": notes["frozen_at_start"],
            "frozen_before": notes["frozen"],
            "frozen": np.isinf(self._snapshot(is_counted=False)[1]),
            "warmup": np.full(BATCH, notes["warmed"]),
            "settled_at": np.full(BATCH, notes["settled_at"]),
        }
        histogram = notes["histogram"][wanted]
        run, exact = self.run, exact_current.unknown(self.run.model, 0.0)
        if is_first and run.can_hop:  # only the first batch adds it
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
