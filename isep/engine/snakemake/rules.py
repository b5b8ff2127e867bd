"""Supply the inputs, outputs, resources and actions of the Snakemake rules, from a config's list of jobs."""

import math
import re
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from isep.config.cluster import Local
from isep.config.figures import USUAL_FORMATS
from isep.engine.build.builder import Builder, plan, write_log
from isep.engine.build.job import Job, StoreJob
from isep.engine.build.jobs import Jobs
from isep.engine.build.layout import Layout, label
from isep.engine.build.messages import explain
from isep.engine.build.picture_jobs import FigureJob
from isep.engine.snakemake import internals
from isep.engine.sweep import cost
from isep.engine.sweep.progress import say
from isep.engine.system import cores
from isep.errors import ConfigError, IsepError, JobFailed

_CORES_OF_A_REMOTE_JOB = 2
# These are generous guesses, as a queue kills a job that uses more memory than it asked for.
_MEGABYTES_PER_PROCESS, _POINTS_PER_MEGABYTE = 1000, 200
# A job asks for some minutes to start, and a multiple of its estimated cost, as nodes differ in speed.
# A job that asks for more time than its queue allows would never start, so a long one asks for none.
_SPARE_MINUTES, _RUNTIME_MARGIN, _MOST_MINUTES = 10, 5, 240
# Snakemake takes a wildcard's value that ends in 20 repeats for a sign of endless recursion.
_PERIODIC = re.compile(r"(.+)\1{19}$")
_PATH_VARIABLE = re.compile(r"<[a-z][a-z0-9_]*>")

OfJob = Callable[..., Any]
"""A function that Snakemake calls with a job's wildcards."""


class Rules:
    """Supplies the inputs, outputs, resources and actions of one config's Snakemake rules.

    The Snakefile knows it as `RULES`.
    """

    def __init__(self, layout: Layout, workflow: internals.Workflow, report: Callable[[str], None]) -> None:
        """List the config's jobs. `report` shows the message of an error to the user."""
        self.layout, self.jobs, self._workflow, self._report = layout, Jobs(layout), workflow, report
        self._by_output = {str(job.outputs[0]): job for job in self.jobs}
        self._by_alias = {self.alias(job): job for job in self.jobs.stores if job.is_sweep}
        self._kept: set[Job] = set()
        self._suffix = "/" if any(map(_PERIODIC.search, layout.methods)) else ""
        """What the wildcard `study` holds after the name. With the slash, no value ends in repeats."""
        if variable := _PATH_VARIABLE.search(str(layout.root)):
            raise ConfigError(f"results: Snakemake would take {variable[0]} for a variable: use another path")

    @cached_property
    def builder(self) -> Builder:
        is_remote = self._workflow["non_local_exec"]
        return Builder(self.jobs, cores.available() if is_remote else self._workflow["cores"])

    @cached_property
    def _jobs_at_report(self) -> Jobs:
        """The config's jobs, checked anew for Snakemake's report, as --report-after-run first runs them."""
        return Jobs(self.layout)

    # What the rules declare

    def store(self, rule: str) -> str:
        """Return the path of a rule's store, with the wildcard `{study}` in it."""
        return self._pattern(self.layout.store("{study}", rule))

    def figure_rules(self, name: str) -> dict[str, tuple[str, ...]]:
        """Name the rules that draw a figure, with their formats.

        A rule's outputs are the same for all studies. So studies whose formats differ from those of the
        first get a further rule, such as `plot_headway_svg`.
        """
        jobs = (job for job in self.jobs.figures if isinstance(job, FigureJob) and job.name == name)
        first, *others = dict.fromkeys(job.formats for job in jobs) or [USUAL_FORMATS]
        return {f"plot_{name}": first} | {"_".join(["plot", name, *each]): each for each in others}

    def figures_of_the_paper(self) -> list[FigureJob]:
        jobs = (job for job in self.jobs.figures if isinstance(job, FigureJob))
        return [job for job in jobs if job.folder == self.layout.paper.name]

    def figure(self, name: str, ending: str, folder: str = "{study}") -> str:
        return self._pattern(self.layout.figure(folder, name, ending))

    def document(self, name: str) -> str:
        return self._pattern(self.layout.document("{study}", name))

    def log(self, rule: str, folder: str = "{study}") -> str:
        return self._pattern(self.layout.log(folder, rule))

    def studies(self, rule: str, formats: tuple[str, ...] | None = None) -> str:
        """Return a regular expression that matches the names of the studies which use this rule.

        For a figure's rule, only the studies that ask for exactly these `formats` match.
        """
        jobs = (job for job in self.jobs if job.rule == rule and getattr(job, "formats", None) == formats)
        return _one_of(job.folder + self._suffix for job in jobs)

    def inputs(self, rule: str) -> OfJob:
        return lambda wildcards: [str(each) for each in self._job(rule, wildcards).inputs]

    def settings(self, rule: str) -> OfJob:
        return lambda wildcards: self._job(rule, wildcards).settings

    def threads(self, wildcards: Any) -> int:
        """Return the `threads` of a rule that computes points: a few if its job runs remotely, and else 0.

        A local job needs none, as it only waits for the run's Dask cluster.
        """
        is_remote = self._workflow["non_local_exec"] or not self._workflow["is_main_process"]
        return _CORES_OF_A_REMOTE_JOB if is_remote else 0

    def memory(self, rule: str) -> OfJob:
        """Return the function for a rule's `mem_mb`, which covers the job, its points and its workers."""

        def megabytes(wildcards: Any, threads: int) -> int:
            points = self._job(rule, wildcards).method.size
            return int(_MEGABYTES_PER_PROCESS * (1 + threads) + points // _POINTS_PER_MEGABYTE)

        return megabytes

    def runtime(self, rule: str) -> dict[str, OfJob]:
        """Return `{"runtime": function}`, where the function estimates the minutes for a job of this rule.

        The estimate comes from the job's missing points. The dict is empty if the user has given a default
        runtime.
        """

        def minutes(wildcards: Any, threads: int, attempt: int) -> int | None:
            workflow = self._workflow
            if not (workflow["is_main_process"] and (workflow["non_local_exec"] or workflow["dryrun"])):
                return None  # nobody would read it, and planning takes time
            try:
                sweeps = plan([self._job(rule, wildcards)]).values()
            except IsepError as error:
                raise SystemExit(f"isep: {error}") from None
            seconds = cost.still_needed(sweeps).most / max(threads, 1)
            needed = attempt * (_SPARE_MINUTES + math.ceil(_RUNTIME_MARGIN * seconds / 60))
            return needed if needed <= _MOST_MINUTES else None  # then the queue's own limit holds

        is_given = "runtime" in (self._workflow["resource_settings.default_resources"] or ())
        return {} if is_given else {"runtime": minutes}

    def labels(self, rule: str, title: str) -> OfJob:
        """Return the function that labels a rule's figure in a report, and warns if it is out of date."""

        def label_and_warn(wildcards: Any) -> dict[str, str]:
            job = self._jobs_at_report[self._job(rule, wildcards).folder, rule]
            if not job.reason:
                return {title: job.name}
            say(f"Out of date, and marked so in the report: {job}. A run renews it.")
            return {title: f"{job.name} (out of date)"}

        return label_and_warn

    def stores(self) -> list[str]:
        return list(map(str, self.jobs.stores))

    def everything(self, wildcards: Any) -> list[str]:
        """List the outputs of all jobs. The clean-up job `tidy` counts only if it has something to do."""
        jobs = [*self.jobs.results, *([self.jobs.tidy] if self.jobs.tidy.reason else [])]
        return [str(path) for job in jobs for path in job.outputs]

    # What the rules do

    def make(self, output: Any, threads: int = 0) -> None:
        """Run the job that makes this Snakemake `output`. On an error, show it and raise JobFailed."""
        job = self._by_output[str(output[0])]
        try:
            if job in self._kept:
                write_log(job, [f"{job}: is up to date, and was kept"])
            else:
                self.builder.make(job, self._own_workers(threads))
        except (IsepError, OSError) as error:
            self._report(explain(error))
            raise JobFailed(explain(error)) from None

    # What the session asks for

    def ours(self, jobs: Iterable[Any]) -> dict[Job, Any]:
        """Pick Snakemake's jobs that come from these rules. Returns a dict from our job to Snakemake's."""
        own = (each for each in jobs if internals.globals_of(each).get("RULES") is self and each.output)
        return {self._by_output[str(each.output[0])]: each for each in own}

    def open_cluster(self) -> None:
        """Start one cluster for all the sweeps that will run, except those that have workers of their own."""
        to_run = self.ours(self._workflow.jobs_to_run()).items()
        sweeps = {job: each for job, each in to_run if isinstance(job, StoreJob) and job.is_sweep}
        # Snakemake's records may ask for a store that is current. Without checkpoints that would be costly.
        self._kept = {
            job for job, each in sweeps.items() if not (job.reason or self._workflow.is_forced(each))
        }
        own = {job: self._own_workers(each.threads) for job, each in sweeps.items() if job not in self._kept}
        self.builder.open_cluster([job for job in own if not own[job]], spared_cores=sum(own.values()))

    def alias(self, job: StoreJob) -> str:
        """Return the shell-safe text that replaces the study's name in the command of a remote job.

        It holds a hash of the settings, so that the job notices a config that has changed meanwhile.
        """
        return f"{label(job.folder)}@{job.digest}"

    def study_behind(self, alias: str) -> str | None:
        """Turn the shell-safe `alias` of a study back into its wildcard `study`, or None if it is unknown."""
        return self._by_alias[alias].folder + self._suffix if alias in self._by_alias else None

    def _pattern(self, path: Path) -> str:
        return str(path).replace("{study}" + self._suffix, "{study}")

    def _job(self, rule: str, wildcards: Any) -> Any:
        study = wildcards.get("study", self.layout.paper.name)
        return self.jobs[(self.study_behind(study) or study).removesuffix("/"), rule]

    def _own_workers(self, threads: int) -> int:
        """Return how many Dask workers a job with these threads starts, or 0 if it uses the run's cluster.

        A remote job always starts its own. A local job does so only if it was given threads, and the config's
        cluster is local.
        """
        is_local = self._workflow["is_main_process"] and not self._workflow["non_local_exec"]
        if is_local:
            return threads if isinstance(self.layout.config.cluster, Local) else 0
        return max(threads, 1)


def _one_of(names: Iterable[str]) -> str:
    """Return a regular expression that matches exactly these names.

    It has no brace, comma or space, which Snakemake would take for its own syntax.
    """
    spelled = (
        "".join(each if each.isalnum() else f"\\U{ord(each):08x}" for each in name)
        for name in dict.fromkeys(names)
    )
    return f"(?:{'|'.join(spelled) or '(?!)'})"
