"""A step between two Gibbs states, simulated on a road whose ends never reach the window.

The road is a ring closed by one enormous headway, so the ring's kernels run it unchanged.
"""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from isep.errors import IsepError
from isep.exact import theory
from isep.hydrodynamics import steps
from isep.model import Model
from isep.model.footprint import reduced_density
from isep.model.values import real
from isep.numerics.series import Floats, Ints
from isep.simulation import errorbars
from isep.simulation.kernels.ring_state import Rings
from isep.simulation.kernels.streams import Streams, next_keys
from isep.simulation.ring import headway_stats, plan
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.ring.runner import RingRunner
from isep.simulation.step import estimates
from isep.simulation.step.start import both_sides
from isep.simulation.tally import Arrays, Correction, Paused, Tally

MAX_PARTICLES = 2 * 10**6
MAX_BINS = 20_000
_CLOSING_HEADWAY = 2**30
_WIDEST_WITH_OWN_RATE = 2**20
_FEWEST_SPREADS, _AMPLE_SPREADS = 2.5, 5.0  # diffusion lengths between the fastest wave and the window's edge
_EDGE_BY_CHANCE = 6.0  # error bars between an outermost bin and the density of its side


def default_bin(model: Model) -> float:
    return real(abs(model.drive) / 50)


def _is_uneven(model: Model, rho: float) -> bool:
    """Whether much of the road lies in rare long headways. Without a potential, ρ²σ² is 1 − ρ."""
    return 0 < rho < model.jam_density and rho**2 * float(theory.headway_moments(model, rho).variance) > 2


@dataclass(frozen=True)
class Step:
    """Density `left` on the sites x < 0, and `right` on the others. Bins have the width `bin` in x/t."""

    model: Model
    left: float
    right: float
    time: float
    bin: float
    seed: int

    VERSION: ClassVar[int] = Ensemble.VERSION
    CORRECTIONS: ClassVar[tuple[Correction, ...]] = (
        Correction(
            "diffusion",
            "their window left no room for diffusion, and cut the profile",
            lambda step: step._half_bins != step._half_bins_without_diffusion,
        ),
        Correction(
            "uneven",
            "their start had too few of the rare long headways, and so was too dense near the origin",
            lambda step: _is_uneven(step.model, step.left) or _is_uneven(step.model, step.right),
        ),
        Correction(
            "joint",
            "their start was no exact Gibbs state near the origin",
            lambda step: step.model.footprint > 1 or not {step.left, step.right} <= {0, 1},
        ),
    )

    def check(self) -> None:
        steps.check_step(self.model, self.left, self.right)
        if self.left == self.right and self.left in (0, self.model.jam_density):
            raise ValueError("a step from 0 to 0, or from a jam to a jam, has nothing that moves")
        if self.time <= 0 or self.bin * self.time < 1:
            raise ValueError(
                f"a bin needs a site: bin × time must be at least 1, not {self.bin * self.time:g}"
            )
        if 2 * self._half_bins > MAX_BINS:
            raise ValueError(
                f"bin = {self.bin:g} gives {2 * self._half_bins:,} bins; the limit is {MAX_BINS:,}"
            )
        if sum(self._particles) > MAX_PARTICLES or self.model.jump * sum(self._reach) > _CLOSING_HEADWAY / 4:
            raise ValueError(
                f"time = {self.time:g} needs a road of {sum(self._particles):.3g} particles at these rates, "
                f"and at most {MAX_PARTICLES:,} are allowed"
            )

    @cached_property
    def stream_identity(self) -> str:
        return json.dumps(["waves", self.model.identity, self.left, self.right, self.time, self.seed])

    @property
    def identity(self) -> str:
        return f"{self.stream_identity} {self.bin}"

    @property
    def group(self) -> int:
        return self._plan.group

    @property
    def seconds(self) -> float:
        return 1e-3 + self._plan.seconds(self.model, self.time)

    @property
    def xi(self) -> Floats:
        return np.array([float(f"{k * self.bin:.12g}") for k in range(-self._half_bins, self._half_bins + 1)])

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        streams = Streams(self.stream_identity, range(first, first + count)).generators()
        start = np.array(
            [both_sides(self.model, (self.left, self.right), self._particles, rng) for rng in streams]
        )
        headways = [
            np.append(np.diff(sites) - (self.model.footprint - 1), _CLOSING_HEADWAY) for sites in start
        ]
        runner = RingRunner(self.model, self._rates, self._plan)
        rings = (
            runner.resume_rings(state) if state else Rings.new(headways, next_keys(streams), max_headway=1)
        )
        windows = self._plan.windows(self.time)
        if not runner.run(rings, windows, self.time / windows, deadline):
            return runner.pause_rings(rings, windows)

        end = rings.positions(start.sum(axis=1), self.model)
        self._check_ends(end)
        counts = np.diff(np.array([np.searchsorted(sites, self._edges) for sites in end]), axis=1)
        crossings = self._particles[0] - (end < 0).sum(axis=1)
        summed = {"counts": counts.sum(axis=0), "squares": (counts**2).sum(axis=0)}
        return Tally({"crossings": crossings}, {**summed, "cpu_seconds": np.array(runner.cpu_seconds)})

    def summarise(self, tally: Tally) -> dict[str, Any]:
        """The variables of one point of the `waves` store."""
        width = np.diff(self._edges) / self.time
        density, plain, error = self.profile(tally)
        flux, flux_error = self.flux(tally)
        ends = [0, -1]
        is_whole = (np.abs(density[ends] - (self.left, self.right)) < _EDGE_BY_CHANCE * error[ends]).all()
        point = {
            "density": density,
            "density_stderr": error,
            "flux": flux,
            "flux_stderr": flux_error,
            "flux_widening": errorbars.widening(flux_error, tally.each["crossings"] / self.time),
            "status": "ok" if flux_error >= 0 and is_whole else "unresolved",
            "distance_noise": math.sqrt(2 / math.pi) * (plain * width).sum(),
            "replicas": tally.replicas,
            "cpu_seconds": float(tally.summed["cpu_seconds"]),
        }
        for name, predict in (("scalar", steps.scalar_law), ("two_field", steps.two_field)):
            profile = predict(self.model, self.left, self.right, self._edges / self.time)
            point[f"density_{name}"], point[f"flux_{name}"] = profile
            point[f"distance_{name}"] = (np.abs(density - profile.density) * width).sum()
        return point

    def profile(self, tally: Tally) -> tuple[Floats, Floats, Floats]:
        """The density in each bin, its plain standard error, and its error bar."""
        counts, replicas, sites = tally.summed["counts"], tally.replicas, np.diff(self._edges)
        density = counts / replicas / sites
        # A bin's count is small, so the saved work has its squares whole, as the lowest of their parts.
        parts = np.outer([0, 0, 1], tally.summed["squares"])
        spread = errorbars.spread_of_sums(counts, parts, replicas)
        plain = spread / math.sqrt(replicas) / sites
        clump_share, blurred_bins = np.minimum(self._clump / sites, 1), math.ceil(self._spread / self.bin)
        errors = errorbars.of_spread(spread, replicas) / sites
        return density, plain, estimates.density_errors(density, errors, replicas, clump_share, blurred_bins)

    def flux(self, tally: Tally) -> tuple[float, float]:
        """Through the origin, with its error bar."""
        crossings = tally.each["crossings"]
        behind, ahead = (self.left, self.right) if self.model.drive > 0 else (self.right, self.left)
        none_can_cross = min(self.model.right, self.model.left) == 0 and (
            behind == 0 or ahead == self.model.jam_density
        )
        # A clump or a gap counts only as far as it can pass the origin in this time.
        jump = min(self._clump, self.model.jump * (self.model.right + self.model.left) * self.time)
        error = 0.0 if none_can_cross else estimates.crossings_error(crossings, jump) / self.time
        return float((crossings / self.time).mean()), error

    @cached_property
    def _clump(self) -> float:
        return max(estimates.clump_size(self.model, rho) for rho in (self.left, self.right))

    @cached_property
    def _spread(self) -> float:
        """The diffusion length, in x/t."""
        return math.sqrt(steps.diffusivity(self.model, self.left, self.right) / self.time)

    @cached_property
    def _fastest(self) -> float:
        return steps.fastest_wave(self.model, self.left, self.right)

    @property
    def _half_bins_without_diffusion(self) -> int:
        return math.ceil(1.25 * max(self._fastest, abs(self.model.drive) / 2) / self.bin)

    @cached_property
    def _half_bins(self) -> int:
        narrow = self._half_bins_without_diffusion
        if (narrow + 0.5) * self.bin >= self._fastest + _FEWEST_SPREADS * self._spread:
            return narrow
        return math.ceil((self._fastest + _AMPLE_SPREADS * self._spread) / self.bin)

    @property
    def _edges(self) -> Ints:
        """The first site of each bin, and the one after the last."""
        steps = np.arange(-self._half_bins, self._half_bins + 2) - 0.5
        return np.floor(steps * (self.bin * self.time) + 0.5).astype(np.int64)

    @property
    def _rates(self) -> Floats:
        return self.model.rate_table(_WIDEST_WITH_OWN_RATE)

    @cached_property
    def _reach(self) -> tuple[int, int]:
        """How many particles the left and the right end can influence.

        A particle feels its neighbour only when it tries to hop towards it, which needs a tick of its clock.
        """
        left, right = (rate * self._rates.max() * self.time for rate in (self.model.left, self.model.right))
        return math.ceil(left + 10 * math.sqrt(left) + 30), math.ceil(right + 10 * math.sqrt(right) + 30)

    @cached_property
    def _particles(self) -> tuple[int, int]:
        """On each side: all that could come into the window, and then as many as an end can influence."""
        travel = self.model.jump * (abs(self.model.drive) * self.time + 10 * math.sqrt(sum(self._reach)))
        distance = (self._half_bins + 1) * self.bin * self.time + travel

        def count(rho: float, reach: int) -> int:
            if rho == 0:
                return 0
            spread = 1 + rho * math.sqrt(theory.headway_moments(self.model, rho).variance)
            return reach + math.ceil(rho * distance + 10 * spread * (spread + math.sqrt(rho * distance)))

        return count(self.left, self._reach[0]), count(self.right, self._reach[1])

    @cached_property
    def _plan(self) -> plan.Plan:
        left, right = self._particles
        reduced = reduced_density(self.model.footprint, (self.left, self.right)).tolist()
        behind, ahead = (headway_stats.at(self.model.reduced, rho).activity for rho in reduced)
        hopping = left * behind + right * ahead
        # Even a jam that is released moves, in its front.
        return plan.general(self.model, self._rates, left + right, max(hopping / (left + right), 0.05))

    def _check_ends(self, sites: Ints) -> None:
        left, right = self._particles
        if (left and sites[:, self._reach[0]].max() >= self._edges[0]) or (
            right and sites[:, -1 - self._reach[1]].min() < self._edges[-1]
        ):
            raise IsepError("an end of the road came within reach of the window; try another time or seed")
