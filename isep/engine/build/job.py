"""The base class of jobs, and the job that makes a store.

A job leaves a receipt in the results folder: a small file that says from what its output was made. So that
folder knows by itself what is stale, whatever its file times are, and wherever a run starts from.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import msgpack

import isep
from isep.engine.build.layout import Layout, digest, label
from isep.engine.storage import formats, integrity
from isep.methods.base import Method, Swept

_LONGEST_SETTING = 200


class Job(ABC):
    """One step of a run, which makes its output files from the stores of other jobs."""

    rule: str
    outputs: Sequence[Path]

    def __init__(self, layout: Layout, folder: str, name: str, inputs: Sequence["StoreJob"]) -> None:
        self.layout, self.folder, self.name, self.inputs = layout, folder, name, inputs

    def __str__(self) -> str:
        return str(self.outputs[0])

    @property
    def log(self) -> Path:
        return self.layout.log(self.folder, self.rule)

    @property
    def settings(self) -> dict[str, Any]:
        """The settings on which the job's outputs depend. Snakemake gets them as the rule's `params`."""
        return {}

    @abstractmethod
    def check(self) -> str | None:
        """Read the disk, and return why the job's outputs are missing or stale, or None if they are not."""

    @cached_property
    def own_reason(self) -> str | None:
        """Why the job's outputs are missing or stale, or None. Stale inputs do not count.

        The disk is checked only once, so that a run does just what it has planned.
        """
        return self.check()

    @cached_property
    def reason(self) -> str | None:
        """Why the job has to run: its outputs are missing or stale, or an input is. None if it need not."""
        return self.own_reason or next((f"waits for {each}" for each in self.inputs if each.reason), None)


class StoreJob(Job):
    """The job that makes the store of one method of one study.

    It leaves a receipt, a small file that shows later runs whether the store is up to date. The receipt is
    named after a hash of the code's versions, the config and the inputs, and holds a hash of the store.
    """

    def __init__(self, layout: Layout, method: Method, inputs: Sequence["StoreJob"]) -> None:
        super().__init__(layout, method.study_name, method.name, inputs)
        self.method, self.rule, self.store = method, method.name, layout.store(self.folder, self.name)
        self.outputs = [self.store]

    @property
    def is_sweep(self) -> bool:
        """Whether the method has points that are computed on the cluster."""
        return isinstance(self.method, Swept)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The config's settings that the store depends on, by key, with a hash in place of a long value."""
        config = self.method.config
        given = {"seed": config["seed"], **config["studies"][self.folder], "code": self._code}
        texts = {key: json.dumps(value).encode() for key, value in given.items()}
        return {
            key: given[key] if len(text) <= _LONGEST_SETTING else digest(text) for key, text in texts.items()
        }

    @cached_property
    def digest(self) -> str:
        """A hash of all that decides the store: the code's versions, the config and the inputs."""
        deciding = [self._code, self.name, self.method.config, [job.digest for job in self.inputs]]
        # JSON takes over a second to write a genome's numbers. `default` takes integers beyond 64 bits.
        return digest(msgpack.packb(deciding, default=str, unicode_errors="surrogatepass"))

    @property
    def receipt(self) -> Path:
        return self.layout.hidden / "receipts" / label(self.folder) / f"{self.name}.{self.digest}"

    def receipts(self) -> list[Path]:
        """List this store's receipts, outdated or not: the files that record what it was made from."""
        return list(self.receipt.parent.glob(f"{self.name}.*"))

    def check(self) -> str | None:
        if not self.store.exists():
            return "is missing"
        is_vouched_for = integrity.fingerprint(self.store) == receipt_text(self.receipt)
        return self.damage() or (None if is_vouched_for else "was made with other settings, or by other code")

    def damage(self) -> str | None:
        """Say how the store differs from the one that a run wrote here, as when it is damaged or replaced.

        Returns None if it does not differ, or if that run recorded no hash of the store, as in release 1.0.0.
        """
        written = set(filter(None, map(receipt_text, self.receipts())))
        if not (written and self.store.exists()):
            return None
        fingerprint = integrity.fingerprint(self.store)
        if fingerprint and (damage := integrity.damage(self.store)):
            return f"is damaged ({damage})"
        return None if fingerprint in written else "is not the store that was written here"

    @property
    def _code(self) -> list[Any]:
        return [isep.__version__, formats.STORE, self.method.revision]


def receipt_text(receipt: Path) -> str:
    """Read the file that records what an output was made from, or return "" if it does not exist."""
    try:
        return receipt.read_text(encoding="ascii", errors="replace")
    except FileNotFoundError:
        return ""
