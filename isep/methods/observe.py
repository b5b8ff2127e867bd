"""The method `observe`: average a user's Python function over the trajectories of many replicas."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from isep.config import durations
from isep.config.durations import AutoWarmup, Time
from isep.config.function_file import Function
from isep.config.messages import Section
from isep.config.study import MAX_CELLS, Replicas, Starts, limit, whole_axis
from isep.errors import IsepError, PointError
from isep.methods.base import Picture, Row, particle_counts
from isep.methods.notes import run_notes
from isep.methods.ring_runs import RingRuns
from isep.model.hop_rule import AnyModel
from isep.model.values import Whole
from isep.simulation.goal import Goal
from isep.simulation.observation import estimates
from isep.simulation.observation.replicas import MAX_NUMBERS, Observed
from isep.simulation.ring import trajectory
from isep.simulation.ring.ensemble import MAX_SITES
from isep.simulation.tally import Tally

if TYPE_CHECKING:
    import xarray as xr


class Observe(RingRuns):
    """The method that applies a user's function to each replica's trajectory, and stores the means."""

    name = "observe"
    point_class = Observed
    overhead = 0.005
    pictures = (
        Picture(
            "observe",
            "isep.figures.observe:draw",
            ("observe",),
            "The mean of each entry of the study's function, with one standard error. A number is drawn "
            "against the longest axis of the grid, and an array against its own labels. Points that are not "
            "ok are marked, or dotted.",
            revision=2,
        ),
    )

    class Settings(Section):
        """Average a Python function of your own over the trajectories of many replicas."""

        function: Function
        """A Python file and a function in it, as in `mine.py:longest_jam`. A relative path starts from the
        config's folder.
        """
        L: Annotated[tuple[int, ...], whole_axis(MAX_SITES)]
        """Axis of ring sizes, in sites."""
        time: Time
        """Model time from the first frame to the last. It may be a formula of L, such as `2 * L^1.5`."""
        frames: Annotated[Whole, Field(ge=1, le=10**6)] = 50
        """The number of snapshots of the ring after the first, evenly spaced in time."""
        replicas: Replicas = 64
        """The number of independent simulations of each point."""
        warmup: AutoWarmup = 0.0
        """Model time that is simulated before the first frame. It may be a formula of L. With `rules` the
        default is `auto`, as for `kmc`.
        """
        start: Starts = ("gibbs",)
        """One or more initial configurations, named as for `kmc`. With `rules` the default is `uniform`."""
        max_warmup: Time | None = None
        """The longest model time that `warmup: auto` may take (with `rules` only). A point that has
        not settled within half of it gets the status `not_stationary`.
        """

    @property
    def goal(self) -> Goal:
        return Goal(self.section.replicas)

    @property
    def revision(self) -> list[Any]:
        """What the store depends on besides the config: code versions, and a digest of the user's function.

        The config holds only the function's name, so an edit of the function would otherwise go unnoticed.
        """
        return [*super().revision, self.simulator.recording.VERSION, self.section.function.identity]

    def check_size(self) -> None:
        limit("frames × L", self.section.frames * max(self.section.L), trajectory.MAX_CELLS)

    def point(self, model: AnyModel, rho: Fraction, L: int, start: str) -> Observed:
        run, ensemble = self.section, self.ensemble(model, rho, L, start, 1, trajectory.KERNEL)
        most_numbers = min(MAX_NUMBERS // run.replicas, MAX_CELLS // self.size)
        return Observed(
            self.simulator.recording(ensemble, run.frames, keeps_sites=True), run.function, most_numbers
        )

    def row(self, point: Observed, tally: Tally) -> Row:
        """Return one point's `means` of the user's function over the replicas, and `others` like the status.

        They stay apart because the labels of the function's results may differ between points, and `dataset`
        must align them.
        """
        means, others = estimates.summarise(point, tally)
        return {"means": means, "others": others}

    def dataset(self, rows: Sequence[Row | None]) -> xr.Dataset:
        run = self.section
        try:
            table = estimates.join_means([row["means"] if row else [] for row in rows])
        except PointError as error:
            raise IsepError(f"{self}: {run.function}: {error}") from None
        values = {name: each.reshape(*self.shape, *each.shape[1:]) for name, each in table.values.items()}
        values |= self.stacked([row["others"] if row else {"status": "failed"} for row in rows])
        values["N"] = particle_counts(self.study, run.L)
        coords = table.coords | durations.coordinates(run, "L", run.L)
        data = self.labelled(values, coords, table.meanings)
        return data.assign_attrs(
            function=run.function.name, function_text=run.function.text, frames=run.frames
        )

    def notes(self, store: Callable[[], xr.Dataset]) -> Iterator[str]:
        data = store()
        yield from run_notes(data[["status", "N"]])
        if lacking := next(
            (each for each in data.not_finite.values.flat if isinstance(each, str) and each), None
        ):
            yield f"the first with NaN or an infinity has {lacking}"
