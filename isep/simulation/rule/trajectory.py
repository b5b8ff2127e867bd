"""Record a single run of a hop rule on a ring, frame by frame."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from isep.simulation.kernels.ring_state import positions_of
from isep.simulation.kernels.rule_state import RuleRings
from isep.simulation.kernels.streams import Streams
from isep.simulation.ring.trajectory import Recording
from isep.simulation.rule.ensemble import RuleEnsemble
from isep.simulation.rule.pacing import Pacer
from isep.simulation.runner import repeat
from isep.simulation.tally import BATCH, Arrays, Paused, Tally, single


@dataclass(frozen=True)
class RuleRun(Recording[RuleEnsemble]):
    """A recorder of the particles' positions, frame by frame, in single runs of a hop rule on a ring.

    `Recording` describes the methods.
    """

    VERSION: ClassVar[int] = RuleEnsemble.VERSION

    @property
    def has_start(self) -> bool:
        return self.ensemble.has_start

    def warm_up(self, first: int, state: Arrays | None, deadline: float) -> Arrays | Paused:
        if self.ensemble.warmup != "auto":
            return {}
        from isep.simulation.rule.batch import Batch  # imports numba

        batch = Batch(replace(self.ensemble, kernel="auto"), first - first % BATCH, state)
        is_warm = batch.is_warm or repeat(lambda: batch.step() or batch.is_warm, deadline)
        return batch.pause().state if is_warm else batch.pause()

    def state_after(self, warm: Arrays, replica: int) -> Arrays | None:
        if not warm:
            return None
        run, row = self.ensemble, replica % BATCH
        rings = {name: warm[name][row : row + 1] for name in RuleRings._fields}
        position, pacer = (
            np.zeros((self.frames + 1, run.N), np.int64),
            Pacer(run.model.table, run.N, run.kernel),
        )
        return {**rings, **pacer.state(), "position": position, "frame": np.array(0)}

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        run, table = self.ensemble, self.ensemble.model.table
        if not run.has_start:
            return single()
        pacer, lengths = Pacer(table, run.N, run.kernel, state), np.array(table.lengths, np.int64)
        if state:
            rings = RuleRings(*(state[name].copy() for name in RuleRings._fields))
            position, frame = state["position"].copy(), state["frame"].copy()
        else:
            streams = Streams(run.stream_identity, range(first, first + 1))
            rings = RuleRings.new(*run.draw(streams), len(table.lengths))
            position, frame = np.zeros((self.frames + 1, run.N), np.int64), np.array(0)
            pacer.begin(float(run.warmup))

        def step() -> bool:
            """Simulate a little, or store the frame that is due. Return whether the last frame is stored."""
            if not pacer.is_done:
                pacer.advance(rings)
                return False
            if frame == 0:
                position[0] = self._first_frame(first, rings.headways[0], rings.hops[0] @ lengths)
                rings.hops[:] = 0
            total = position[0].sum() + rings.hops @ lengths
            position[frame] = positions_of(rings.headways, total, run.model.footprint)[0]
            frame[...] += 1
            pacer.begin(run.time / self.frames)
            return bool(frame > self.frames)

        if run.N == 0 or repeat(step, deadline):
            return single(position=position)
        state = {**rings._asdict(), **pacer.state(), "position": position, "frame": frame}
        return Paused(state, float(frame) / (self.frames + 1))
