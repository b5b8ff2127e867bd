"""Simulate a step between two Gibbs states, and measure the density profile that it has become.

The profile is measured in a *window* of bins in x/t, wide enough to hold every wave. The road should be
endless, but only finitely many particles can matter by the final time: those that could enter the window, and
beyond them a *buffer* of those that an end of the road could influence. Both numbers get a margin of ten
standard deviations, and each run checks that no buffer has reached the window.

The road is closed to a ring by one enormous headway, so that the kernels of a ring can run it unchanged.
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
"""The most bins of a profile. Like `MAX_PARTICLES`, it is a limit on memory, chosen by judgement."""
_CLOSING_HEADWAY = 2**30
"""The headway that closes the road to a ring. It fits in 32 bits, and no run is long enough to use it up."""
_WIDEST_WITH_OWN_RATE = 2**20
"""The longest headway in the table of rates. Longer ones take the rate of the table's last entry."""
_LEAST_ROOM, _AMPLE_ROOM = 2.5, 5.0
"""The room between the fastest wave and the window's edge, in diffusion lengths.

If the usual window leaves less than the first number, it is widened to leave the second. Both are choices by
judgement, between a profile that is cut off and a longer road.
"""
_EDGE_BY_CHANCE = 6.0
"""How many error bars an outermost bin may lie from the density of its side.

Beyond that, the window is taken to cut the profile. A choice by judgement, so far beyond the usual four that
chance hardly ever fails a sound point.
"""


def default_bin(model: Model) -> float:
    """Return the default bin width in x/t for a density profile: the drive |r* − l*| divided by 50."""
    return real(abs(model.drive) / 50)


def _is_uneven(model: Model, rho: float) -> bool:
    """Return whether much of a road at this density lies in rare long headways.

    The test is ρ²σ² > 2, with σ² the variance of a headway. Without a potential, ρ²σ² is only 1 − ρ.
    """
    return 0 < rho < model.jam_density and rho**2 * float(theory.headway_moments(model, rho).variance) > 2


@dataclass(frozen=True)
class Step:
    """The simulation of how a step in density evolves on an endless road: its parameters and methods.

    At the start the density is `left` on the sites x < 0, and `right` on the others. The profile is measured
    at `time`, in bins of the width `bin` in x/t. It is a `tally.Point` of a sweep.
    """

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
        """Raise ValueError if the step is outside the theory, nothing moves, or a size is out of range."""
        steps.check_step(self.model, self.left, self.right)
        if self.left == self.right and self.left in (0, self.model.jam_density):
            raise ValueError("a step from 0 to 0, or from a jam to a jam, has nothing that moves")
        if self.time <= 0 or self.bin * self.time < 1:
            raise ValueError(
                "a bin must be at least one site wide, so "
                f"bin × time must be at least 1, not {self.bin * self.time:g}"
            )
        if 2 * self._half_bins > MAX_BINS:
            raise ValueError(
                f"bin = {self.bin:g} gives {2 * self._half_bins:,} bins; the limit is {MAX_BINS:,}"
            )
        if (
            sum(self._particles) > MAX_PARTICLES
            or self.model.jump * sum(self._buffers) > _CLOSING_HEADWAY / 4
        ):
            raise ValueError(
                f"time = {self.time:g} needs a road of {sum(self._particles):.3g} particles at these rates, "
                f"and at most {MAX_PARTICLES:,} are allowed"
            )

    @cached_property
    def stream_identity(self) -> str:
        """The text from which the replicas' random streams are seeded."""
        return json.dumps(["waves", self.model.identity, self.left, self.right, self.time, self.seed])

    @property
    def identity(self) -> str:
        """The text that identifies this point's checkpoints: every parameter that its result depends on."""
        return f"{self.stream_identity} {self.bin}"

    @property
    def group(self) -> int:
        """The number of replicas that the kernel runs side by side, for the cost of one."""
        return self._plan.group

    @property
    def seconds(self) -> float:
        """A rough estimate of the CPU seconds for one replica."""
        return 1e-3 + self._plan.seconds(self.model, self.time)

    @property
    def xi(self) -> Floats:
        """The centre of each bin, as a value of x/t."""
        return np.array([float(f"{k * self.bin:.12g}") for k in range(-self._half_bins, self._half_bins + 1)])

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        """Simulate `count` replicas from the number `first` on, and return their counts of particles.

        The result has each replica's net crossings of the origin, and for each bin the sum and the sum of
        squares of the replicas' particle counts. If the monotonic clock passes `deadline` first, return a
        `Paused`, whose state a later call takes as `state`.
        """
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
        """Return the measured and predicted density profiles and fluxes, named as in the `waves` store."""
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
        """Return each bin's mean density, its standard error, and an error bar widened for rare events."""
        counts, replicas, sites = tally.summed["counts"], tally.replicas, np.diff(self._edges)
        density = counts / replicas / sites
        # `errorbars` takes a sum of squares in three parts, to avoid overflow. A bin's count is small, so the
        # checkpoint holds the whole sum, which goes in as the lowest part.
        parts = np.outer([0, 0, 1], tally.summed["squares"])
        spread = errorbars.spread_of_sums(counts, parts, replicas)
        plain = spread / math.sqrt(replicas) / sites
        clump_share, blurred_bins = (
            np.minimum(self._clump_size / sites, 1),
            math.ceil(self._diffusion_length / self.bin),
        )
        errors = errorbars.of_spread(spread, replicas) / sites
        return density, plain, estimates.density_errors(density, errors, replicas, clump_share, blurred_bins)

    def flux(self, tally: Tally) -> tuple[float, float]:
        """Return the flux through the origin, as a mean over the whole time, and its error bar.

        The error is 0 if no particle can cross the origin, and NaN if too few did.
        """
        crossings = tally.each["crossings"]
        behind, ahead = (self.left, self.right) if self.model.drive > 0 else (self.right, self.left)
        none_can_cross = min(self.model.right, self.model.left) == 0 and (
            behind == 0 or ahead == self.model.jam_density
        )
        # A clump or a gap counts only as far as it can pass the origin in this time.
        jump = min(self._clump_size, self.model.jump * (self.model.right + self.model.left) * self.time)
        error = 0.0 if none_can_cross else estimates.crossings_error(crossings, jump) / self.time
        return float((crossings / self.time).mean()), error

    @cached_property
    def _clump_size(self) -> float:
        """The typical size of a cluster of particles or holes, on the side of the step where it is larger."""
        return max(estimates.clump_size(self.model, rho) for rho in (self.left, self.right))

    @cached_property
    def _diffusion_length(self) -> float:
        """The distance over which diffusion smears a wave by the final time, in units of x/t."""
        return math.sqrt(steps.diffusivity(self.model, self.left, self.right) / self.time)

    @cached_property
    def _fastest_wave(self) -> float:
        """The speed |x/t| of the fastest wave that the scalar law or the two-field theory predicts."""
        return steps.fastest_wave(self.model, self.left, self.right)

    @property
    def _half_bins_without_diffusion(self) -> int:
        """The number of bins on each side of the central one that cover 1.25 times the fastest wave speed.

        That wave is taken to have at least the speed |r* − l*|/2.
        """
        return math.ceil(1.25 * max(self._fastest_wave, abs(self.model.drive) / 2) / self.bin)

    @cached_property
    def _half_bins(self) -> int:
        """The number of bins on each side of the central one, with room for the waves to diffuse."""
        narrow = self._half_bins_without_diffusion
        if (narrow + 0.5) * self.bin >= self._fastest_wave + _LEAST_ROOM * self._diffusion_length:
            return narrow
        return math.ceil((self._fastest_wave + _AMPLE_ROOM * self._diffusion_length) / self.bin)

    @property
    def _edges(self) -> Ints:
        """The first site of each bin, followed by the first site beyond the last bin."""
        steps = np.arange(-self._half_bins, self._half_bins + 2) - 0.5
        return np.floor(steps * (self.bin * self.time) + 0.5).astype(np.int64)

    @property
    def _rates(self) -> Floats:
        return self.model.rate_table(_WIDEST_WITH_OWN_RATE)

    @cached_property
    def _buffers(self) -> tuple[int, int]:
        """The number of particles that each end of the simulated road (left, right) can influence by `time`.

        A particle feels its neighbour only when it tries to hop towards it. So the influence of an end passes
        on by one particle with each such attempt, and the attempts are at most a Poisson process at the
        largest rate.
        """
        left, right = (rate * self._rates.max() * self.time for rate in (self.model.left, self.model.right))
        return math.ceil(left + 10 * math.sqrt(left) + 30), math.ceil(right + 10 * math.sqrt(right) + 30)

    @cached_property
    def _particles(self) -> tuple[int, int]:
        """The number of particles to simulate to the left of the origin, and to the right.

        Each side has all particles that could reach the measured bins, and beyond them those that the end of
        the road could influence.
        """
        travel = self.model.jump * (abs(self.model.drive) * self.time + 10 * math.sqrt(sum(self._buffers)))
        distance = (self._half_bins + 1) * self.bin * self.time + travel

        def count(rho: float, reach: int) -> int:
            if rho == 0:
                return 0
            spread = 1 + rho * math.sqrt(theory.headway_moments(self.model, rho).variance)
            return reach + math.ceil(rho * distance + 10 * spread * (spread + math.sqrt(rho * distance)))

        return count(self.left, self._buffers[0]), count(self.right, self._buffers[1])

    @cached_property
    def _plan(self) -> plan.Plan:
        """The choice of a kernel and its cost, from the mean rate of hops on the two sides."""
        left, right = self._particles
        reduced = reduced_density(self.model.footprint, (self.left, self.right)).tolist()
        behind, ahead = (headway_stats.at(self.model.reduced, rho).activity for rho in reduced)
        hopping = left * behind + right * ahead
        # A jam has no hops in its bulk, but its front moves once it is released. Hence the lower limit.
        return plan.general(self.model, self._rates, left + right, max(hopping / (left + right), 0.05))

    def _check_ends(self, sites: Ints) -> None:
        """Raise IsepError if a particle that an end of the road could have influenced has reached the bins.

        The bins are the stretch of road on which the density is measured. `sites` has the final positions,
        with the axes (replica, particle).
        """
        left, right = self._particles
        if (left and sites[:, self._buffers[0]].max() >= self._edges[0]) or (
            right and sites[:, -1 - self._buffers[1]].min() < self._edges[-1]
        ):
            raise IsepError(
                "by chance the simulated road was too short, so that one of its ends could have affected "
                "the profile; try another time or seed"
            )
