"""List the jobs of a config, for the rules, `isep.run`, `isep status` and the summary alike."""

from collections.abc import Iterator, Sequence
from typing import Any

from isep import methods
from isep.config import figures
from isep.engine.build.job import Job, StoreJob
from isep.engine.build.layout import Layout
from isep.engine.build.picture_jobs import ClaimsJob, DocumentJob, FigureJob, PictureJob
from isep.engine.build.tidy import TidyJob
from isep.engine.config import PAPER_FOLDER
from isep.paper import pictures


class Jobs:
    """Every job of a config, each after those whose outputs it reads.

    A job checks the disk only once, so make a new list to see later changes.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, config = layout, layout.config
        stores: dict[str, StoreJob] = {}
        self.figures: list[PictureJob] = []
        not_chosen: list[FigureJob] = []

        def among(names: Sequence[str], study: str | None = None) -> list[StoreJob]:
            paths = (f"{study}/{name}" if study else name for name in names)
            return [stores[path] for path in paths if path in stores]

        def add(job: FigureJob, is_chosen: bool) -> None:
            (self.figures if is_chosen else not_chosen).append(job)

        for name, by_name in layout.methods.items():
            study = config.studies[name]
            section = figures.resolved(config.figures, study.figures)
            for method in by_name.values():
                stores[str(method)] = StoreJob(layout, method, among(method.reads, name))
            for kind in methods.KINDS:
                for each in kind.pictures:
                    job = FigureJob(layout, name, each, among(each.reads, name), section)
                    add(job, kind.name in by_name and each.is_chosen(study, section.only))
                for each in kind.documents if kind.name in by_name else ():
                    self.figures.append(DocumentJob(layout, name, each, among(each.reads, name)))
        self.stores = list(stores.values())
        if config.paper:
            section = figures.resolved(config.figures)
            for each in pictures.FIGURES:
                job = FigureJob(layout, PAPER_FOLDER, each, among(each.reads), section)
                add(job, section.only is None or each.name in section.only)
            self.figures.append(ClaimsJob(layout, self.stores))
        self.results: list[Job] = [*self.stores, *self.figures]
        self.tidy = TidyJob(layout, self.results, not_chosen)
        self._by_key = {(job.folder, job.rule): job for job in (self.tidy, *self.results)}

    def __iter__(self) -> Iterator[Job]:
        return iter(self._by_key.values())

    def __getitem__(self, folder_and_rule: tuple[str, str]) -> Any:
        return self._by_key[folder_and_rule]
