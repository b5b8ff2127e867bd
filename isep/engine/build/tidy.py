"""The job that sets aside the results which a config no longer asks for."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from isep import methods
from isep.engine.build.job import Job
from isep.engine.build.layout import Layout, label
from isep.engine.build.leftovers import Leftover
from isep.engine.build.picture_jobs import FigureJob


class TidyJob(Job):
    """The job that moves outdated figures, and results of methods no longer in a study, to `set_aside`.

    The folders of other studies stay, as configs may share a results folder. A figure that is no longer asked
    for stays for as long as it shows the present stores.
    """

    def __init__(self, layout: Layout, others: Sequence[Job], not_chosen: Sequence[FigureJob]) -> None:
        super().__init__(layout, next(iter(layout.methods)), "tidy", ())
        self.rule, self.outputs = self.name, [layout.hidden / f"tidy.{label(self.folder)}"]
        self._others = {(job.folder, job.rule): job for job in others}
        self._figures: dict[str, list[FigureJob]] = defaultdict(list)
        for job in (*others, *not_chosen):
            if isinstance(job, FigureJob):
                self._figures[job.folder].append(job)

    @cached_property
    def leftovers(self) -> list[Leftover]:
        return list(filter(None, map(self._leftover, self._figures)))

    def check(self) -> str | None:
        return "; ".join(each.reason for each in self.leftovers) or None

    def _leftover(self, folder: str) -> Leftover | None:
        """Collect the files to move out of a study's folder, or return None if there are none.

        They are the stores of methods that the study no longer has, what was made from those stores, and
        outdated figures.
        """
        layout = self.layout

        def files(name: str) -> list[Path]:
            places = (layout.failures, layout.partial_store, layout.store)
            return [path for place in places if (path := place(folder, name)).exists()]

        def shows_what_is_gone(job: Job, reads: Sequence[str]) -> bool:
            return bool(set(reads) & set(gone) and job.own_reason)

        present = layout.methods.get(folder, {})
        gone = [
            kind.name for kind in methods.KINDS if present and kind.name not in present and files(kind.name)
        ]
        drawn, paths = {file.name for file in (layout.root / folder / "figures").glob("*")}, []
        for job in self._figures[folder]:
            is_redrawn = (folder, job.rule) in self._others and not shows_what_is_gone(job, job.picture.reads)
            paths += [file for file in job.outdated_files(drawn) if not (is_redrawn and file in job.outputs)]
        fits = [
            name
            for name, each in present.items()
            if shows_what_is_gone(self._others[folder, name], each.reads)
        ]
        documents = [each.name for kind in methods.KINDS if kind.name in gone for each in kind.documents]
        paths += [path for name in documents if (path := layout.document(folder, name)).exists()]
        # The stores go last: if the move is cut short, they show the next run what is still to do.
        paths += [path for name in (*fits, *reversed(gone)) for path in files(name)]
        reason = f"{folder} no longer has {', '.join(gone) or 'these figures, which are out of date'}"
        return Leftover(folder, reason, paths) if paths else None
