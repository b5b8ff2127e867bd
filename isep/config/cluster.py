"""The `cluster` section of a config, which says where the points are computed.

It never affects the results.
"""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from isep.config.messages import KeyedError, Section, kind_of, under
from isep.model.values import Real, Whole, brief


def _matching(pattern: str, example: str) -> AfterValidator:
    """Return a validator that requires a string to match `pattern`. Its error message shows the `example`."""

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
    """The keys that all kinds of cluster have."""

    kind: str = "local"
    """The kind of cluster: `local`, `address` (a Dask scheduler that is already running), `slurm`, `pbs`,
    `sge` or `lsf`.
    """
    timeout: Seconds = 120.0
    """The run gives up after this many seconds without a scheduler, or without any worker."""
    save_every: Seconds = 15.0
    """Seconds after which a worker sends back its progress for a checkpoint, even in the middle of a replica.
    """

    @classmethod
    def may_be_empty(cls, key: str) -> bool:
        """Whether writing this config key without a value selects its default, instead of being an error.

        That is so for the lists of job script lines, since all their lines may be commented out.
        """
        return key in ("directives", "skip_directives", "prologue")


class _OwnScheduler(_Cluster):
    """The keys of a cluster whose Dask scheduler the run starts itself."""

    dashboard: DashboardOrFalse = "127.0.0.1:8787"
    """The `host:port` at which Dask's dashboard listens, or `off`. The kind `address` does not take this key.
    """

    @property
    def has_dashboard(self) -> bool:
        return ":" in self.dashboard


class Local(_OwnScheduler):
    """A cluster of worker processes on this machine."""

    workers: Count | None = None
    """The number of worker processes, for the kind `local` only. By default it is the number given by
    `--cores`.
    """


class Certificates(Section):
    """The files for an encrypted (TLS) connection to a Dask scheduler."""

    ca_file: str
    """The file with the certificate of the certificate authority."""
    cert: str
    """The file with the client's certificate."""
    key: str | None = None
    """The file with the client's private key. It may be left out if `cert` holds the key too."""


class Address(_Cluster):
    """A Dask cluster that is already running."""

    address: Annotated[str, _matching(r"(tcp://|tls://)?\S+:\d+", "tcp://host:8786")] | None = None
    """The address of the Dask scheduler, as in `tcp://host:8786`."""
    scheduler_file: str | None = None
    """The file in which the Dask scheduler wrote its address. Give either this or `address`."""
    tls: Certificates | None = None
    """The certificate files for a `tls://` address, as `{ca_file, cert, key}`."""
    timeout: Seconds = 30.0
    """The run gives up after this many seconds without the scheduler, or without any worker."""

    @model_validator(mode="after")
    def _names_one_scheduler(self) -> Self:
        if (self.address is None) == (self.scheduler_file is None):
            raise ValueError("needs either address or scheduler_file, and not both")
        if self.address and self.address.startswith("tls://") and self.tls is None:
            raise KeyedError(("tls",), "is missing: a tls:// address needs {ca_file, cert, key}")
        return self


class Queue(_OwnScheduler):
    """A cluster whose workers run in the jobs of a batch queue: Slurm, PBS, Grid Engine or LSF."""

    jobs: Count = 1
    """The number of batch jobs that are kept in the queue at a time."""
    cores: Count = 1
    """The number of cores of each job. One worker runs on each core."""
    memory: Annotated[Text, _matching(r"(?i)\d+(\.\d+)? ?[MGT](i?B)?", "4GB")] | None = None
    """The memory of each job, by default 1 GB for each core. `16G`, `16GB` and `16GiB` all mean 16 × 1024 MB.
    """
    walltime: Annotated[Text, _matching(r"(\d+-)?\d+(:\d+){0,2}", "01:00:00")] | None = None
    """The time limit of each job, as `HH:MM:SS` or `D-HH:MM:SS`, by default one hour. For LSF it is rounded
    up to minutes. Shorter forms are passed to the queue as they are.
    """
    queue: Word | None = None
    """The queue or partition to which jobs are submitted. By default the site's settings decide."""
    account: Word | None = None
    """The account or project that is charged for the jobs. By default the site's settings decide."""
    directives: Lines = ()
    """Further header lines of the job script, without a prefix such as `#SBATCH`."""
    skip_directives: Lines = ()
    """Generated header lines are dropped from the job script if they contain one of these texts, such as
    `--mem`.
    """
    prologue: Lines = ()
    """Shell commands that each job runs before its workers start. Use absolute paths."""
    python: str | None = None
    """The Python interpreter of the workers. By default it is the one that runs `isep`."""
    interface: Word | None = None
    """The network interface, such as `ib0`, over which the scheduler and the workers talk. By default it is
    that of the host name.
    """
    host: Word | None = None
    """The address at which the scheduler listens. Give either this or `interface`."""
    tls: bool = True
    """Whether to encrypt the connections to the workers, with keys that are made for this run."""
    shared_directory: str = "~/.isep"
    """The folder for the TLS keys and the jobs' logs. The workers must be able to see it."""
    timeout: Seconds = 3600.0
    """The run gives up after this many seconds without any worker."""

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
    """Check a config's `cluster` section, and return it as the class for its `kind` (by default `local`)."""
    kind = kind_of(section, KINDS, default="local")
    with under():
        return KINDS[kind].model_validate({**section, "kind": kind})
