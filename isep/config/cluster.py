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
Text = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
Word = Annotated[Text, _matching(r"[\w.,:@/+-]+", "a single word")]
Lines = Annotated[
    tuple[Text, ...], BeforeValidator(lambda value: value if isinstance(value, list) else [value])
]
Dashboard = Annotated[str, _matching(r"[\w.-]+:\d{1,5}|off|false", "127.0.0.1:8787, or be off")]
DashboardOrFalse = Annotated[Dashboard, BeforeValidator(lambda value: "off" if value is False else value)]


class _Cluster(Section):
    kind: str
    timeout: Seconds = 120.0
    save_every: Seconds = 15.0

    @classmethod
    def may_be_empty(cls, key: str) -> bool:
        """Lists whose every line is commented out."""
        return key in ("directives", "skip_directives", "prologue")


class _OwnScheduler(_Cluster):
    dashboard: DashboardOrFalse = "127.0.0.1:8787"

    @property
    def has_dashboard(self) -> bool:
        return ":" in self.dashboard


class Local(_OwnScheduler):
    workers: Count | None = None


class Certificates(Section):
    ca_file: str
    cert: str
    key: str | None = None


class Address(_Cluster):
    address: Annotated[str, _matching(r"(tcp://|tls://)?\S+:\d+", "tcp://host:8786")] | None = None
    scheduler_file: str | None = None
    tls: Certificates | None = None
    timeout: Seconds = 30.0

    @model_validator(mode="after")
    def _names_one_scheduler(self) -> Self:
        if (self.address is None) == (self.scheduler_file is None):
            raise ValueError("needs either address or scheduler_file, and not both")
        if self.address and self.address.startswith("tls://") and self.tls is None:
            raise KeyedError(("tls",), "is missing: a tls:// address needs {ca_file, cert, key}")
        return self


class Queue(_OwnScheduler):
    jobs: Count = 1
    cores: Count = 1
    memory: Annotated[Text, _matching(r"(?i)\d+(\.\d+)? ?[MGT](i?B)?", "4GB")] | None = None
    walltime: Annotated[Text, _matching(r"(\d+-)?\d+(:\d+){0,2}", "01:00:00")] | None = None
    queue: Word | None = None
    account: Word | None = None
    directives: Lines = ()
    skip_directives: Lines = ()
    prologue: Lines = ()
    python: str | None = None
    interface: Word | None = None
    host: Word | None = None
    tls: bool = True
    shared_directory: str = "~/.isep"
    timeout: Seconds = 3600.0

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
