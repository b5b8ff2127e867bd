"""One run of a ring of a hop rule, frame by frame."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from isep.simulation.kernels.ring_state import offsets_of, positions_of
from isep.simulation.kernels.rule_state import RuleRings
from isep.simulation.kernels.streams import Streams
from isep.simulation.ring.trajectory import Film
from isep.simulation.rule.ensemble import RuleEnsemble
from isep.simulation.rule.pacing import Pacer
from isep.simulation.runner import repeat
from isep.simulation.tally import Arrays, Paused, Tally, single


@dataclass(frozen=True)
class RuleRun(Film[RuleEnsemble]):
    VERSION: ClassVar[int] = RuleEnsemble.VERSION

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        """Give `position` along (frame, particle), not wrapped around the ring. Particle 0 starts at 0."""
        run, table = self.ensemble, self.ensemble.model.table
        if not run.has_start:
            return single()
        pacer = Pacer(table, run.N, run.kernel, state)
        if state:
            rings = RuleRings(*(state[name].copy() for name in RuleRings._fields))
            position, frame = state["position"].copy(), state["frame"].copy()
        else:
            rings = RuleRings.new(*run.draw(Streams(run.stream_identity, range(1))), len(table.lengths))
            position, frame = np.zeros((self.frames + 1, run.N), np.int64), np.array(0)
            pacer.begin(float(run.warmup))

        def step() -> bool:
            if not pacer.is_done:
                pacer.advance(rings)
                return False
            if frame == 0:
                rings.hops[:] = 0
                position[0] = offsets_of(rings.headways[0], run.model.footprint)
            total = position[0].sum() + rings.hops @ np.array(table.lengths, np.int64)
            position[frame] = positions_of(rings.headways, total, run.model.footprint)[0]
            frame[...] += 1
            pacer.begin(run.time / self.frames)
            return bool(frame > self.frames)

        if run.N == 0 or repeat(step, deadline):
            return single(position=position)
        state = {**rings._asdict(), **pacer.state(), "position": position, "frame": frame}
        return Paused(state, float(frame) / (self.frames + 1))
