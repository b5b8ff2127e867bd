"""The `cluster` section. None of it affects the numbers."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from isep.config.messages import KeyedError, Section, kind_of, under
from isep.model.values import Real, Whole, brief


def _matching(pattern: str, example: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"must look like {example}, not {brief(text)}")
        return text

    return AfterValidator(check)


Count = Annotated[Whole, Field(ge=1, le=10_000)]
Seconds = Annotated[Real, Field(gt=0)]
Text = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value, str | int)]
Word = Annotated[Text, _matching(r"[\w.,:@/+-]+", "a single word")]
Lines = Annotated[
    tuple[Text, ...],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value], str | list[str]),
]
Dashboard = Annotated[str, _matching(r"[\w.-]+:\d{1,5}|off|false", "127.0.0.1:8787, or be off")]
DashboardOrFalse = Annotated[
    Dashboard, BeforeValidator(lambda value: "off" if value is False else value, str | bool)
]


class _Cluster(Section):
    kind: str = "local"
    """`local`, `address`, `slurm`, `pbs`, `sge` or `lsf`."""
    timeout: Seconds = 120.0
    """Seconds without a scheduler, or without any worker, after which the run gives up."""
    save_every: Seconds = 15.0
    """Seconds after which a worker hands in what it has, also in the middle of a replica."""

    @classmethod
    def may_be_empty(cls, key: str) -> bool:
        """Lists whose every line is commented out."""
        return key in ("directives", "skip_directives", "prologue")


class _OwnScheduler(_Cluster):
    dashboard: DashboardOrFalse = "127.0.0.1:8787"
    """Where Dask's dashboard listens, or `off`. Not for the kind `address`."""

    @property
    def has_dashboard(self) -> bool:
        return ":" in self.dashboard


class Local(_OwnScheduler):
    workers: Count | None = None
    """Only for `local`: the number of workers. By default one for each of `--cores`."""


class Certificates(Section):
    ca_file: str
    """The file of the authority's certificate."""
    cert: str
    """The file of the client's certificate."""
    key: str | None = None
    """The file of the client's key, unless `cert` holds it."""


class Address(_Cluster):
    address: Annotated[str, _matching(r"(tcp://|tls://)?\S+:\d+", "tcp://host:8786")] | None = None
    """The scheduler's address."""
    scheduler_file: str | None = None
    """In place of `address`: the file that the scheduler wrote."""
    tls: Certificates | None = None
    """The files for a `tls://` address."""
    timeout: Seconds = 30.0
    """Seconds without the scheduler, or without any worker, after which the run gives up."""

    @model_validator(mode="after")
    def _names_one_scheduler(self) -> Self:
        if (self.address is None) == (self.scheduler_file is None):
            raise ValueError("needs either address or scheduler_file, and not both")
        if self.address and self.address.startswith("tls://") and self.tls is None:
            raise KeyedError(("tls",), "is missing: a tls:// address needs {ca_file, cert, key}")
        return self


class Queue(_OwnScheduler):
    jobs: Count = 1
    """Jobs in the queue at a time."""
    cores: Count = 1
    """Workers in each job."""
    memory: Annotated[Text, _matching(r"(?i)\d+(\.\d+)? ?[MGT](i?B)?", "4GB")] | None = None
    """For each job, by default 1 GB a core. `16G`, `16GB` and `16GiB` all mean 16 × 1024 MB."""
    walltime: Annotated[Text, _matching(r"(\d+-)?\d+(:\d+){0,2}", "01:00:00")] | None = None
    """`HH:MM:SS` or `D-HH:MM:SS`, by default one hour. LSF rounds up to minutes. Shorter forms are read by
    the queue.
    """
    queue: Word | None = None
    """The partition, by default the site's."""
    account: Word | None = None
    """Who pays, by default as the site decides."""
    directives: Lines = ()
    """Further header lines of a job, without their prefix."""
    skip_directives: Lines = ()
    """Drop the generated header lines that contain one of these, such as `--mem`."""
    prologue: Lines = ()
    """Shell lines before the workers start. Use absolute paths."""
    python: str | None = None
    """The workers' interpreter, by default that of the run."""
    interface: Word | None = None
    """The network of the scheduler and the workers. By default that of the host name."""
    host: Word | None = None
    """In place of `interface`: the address at which the scheduler listens."""
    tls: bool = True
    """Encrypt, with keys made for this run."""
    shared_directory: str = "~/.isep"
    """Holds the keys and the jobs' logs, so the workers must see it."""
    timeout: Seconds = 3600.0
    """Seconds without any worker after which the run gives up."""

    @model_validator(mode="after")
    def _listens_in_one_place(self) -> Self:
        if self.interface and self.host:
            raise ValueError("takes interface or host, and not both")
        return self


Cluster = Local | Address | Queue
KINDS: dict[str, Any] = {"local": Local, "address": Address} | dict.fromkeys(
    ("slurm", "pbs", "sge", "lsf"), Queue
)


def parse_cluster(section: Any) -> Cluster:
    kind = kind_of(section, KINDS, default="local")
    with under():
        return KINDS[kind].model_validate({**section, "kind": kind})
