"""Write the summary that a run prints when it is done."""

import csv
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

from isep.engine.build.job import Job, StoreJob
from isep.engine.build.jobs import Jobs
from isep.engine.build.layout import Layout
from isep.engine.build.picture_jobs import ClaimsJob, FigureJob
from isep.engine.storage import stores
from isep.engine.sweep.cost import duration

_MOST_NAMED = 10


def describe(layout: Layout, seconds: float) -> str:
    """Check the results folder again, and list what it holds and lacks after a run of so many seconds."""
    lines, jobs = [f"\nDone in {duration(seconds)}."], Jobs(layout).results
    for folder in dict.fromkeys(job.folder for job in jobs):
        home, current = layout.root / folder, [job for job in jobs if job.folder == folder and not job.reason]
        if current:
            names = (
                path.name if path.parent == home else "figures/" for job in current for path in job.outputs
            )
            lines.append(f"  {home}/: {', '.join(dict.fromkeys(names))}")
        lines += [f"    {job.name}: {notes}" for job in current if (notes := _notes(job))]
    lacking = [path for job in jobs if job.reason for path in job.outputs]
    outdated = [str(path) for path in lacking if path.exists()]
    if outdated:
        more = f" and {len(outdated) - _MOST_NAMED:,} more" if outdated[_MOST_NAMED:] else ""
        lines.append(f"Out of date, and left in place: {', '.join(outdated[:_MOST_NAMED])}{more}")
    if missing := len(lacking) - len(outdated):
        lines.append(f"Not made yet: {missing:,} of this config's stores and files.")
    return "\n".join([*lines, *_figures_not_drawn(layout, jobs)])


def _figures_not_drawn(layout: Layout, jobs: Sequence[Job]) -> Iterator[str]:
    """Yield a message for each `figures.only` in the config that lists figures which no study can draw."""
    config = layout.config
    sections = {"figures": (config.figures, {job.folder for job in jobs})}
    sections |= {f"studies.{name}.figures": (each.figures, {name}) for name, each in config.studies.items()}
    for key, (section, folders) in sections.items():
        drawn = {job.name for job in jobs if isinstance(job, FigureJob) and job.folder in folders}
        if lacking := [name for name in getattr(section, "only", None) or () if name not in drawn]:
            yield f"Not drawn, for lack of a study that suits it: {', '.join(lacking)} of {key}.only"


def _notes(job: Job) -> str:
    """Return the remarks that the summary prints for a job, such as the counts of its points' statuses."""
    if isinstance(job, StoreJob):
        return ", ".join(job.method.notes(partial(stores.read, job.store)))
    if isinstance(job, ClaimsJob):
        with job.outputs[0].open(encoding="utf-8") as file:
            verdicts = Counter(row["agrees"] for row in csv.DictReader(file))
        return f"{verdicts['yes']} agree, {verdicts['no']} do not"
    return ""
