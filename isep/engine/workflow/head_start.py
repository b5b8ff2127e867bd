"""Fork the cluster and the painters, which get ready on other cores while `isep run` loads Snakemake.

This only saves time. Snakemake decides what is done, and what it does not ask for is ended unused.
"""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from isep import config
from isep.config.cluster import Local
from isep.engine.cluster.helper import WORKER_ENVIRONMENT, Helper
from isep.engine.system import forks
from isep.engine.workflow import painters
from isep.errors import IsepError


@contextmanager
def given(file: Path | None, results: str | None, cores: str | None, flags: Sequence[str]) -> Iterator[None]:
    with ExitStack() as started:
        # A config in a pipe can be read only once.
        if _is_possible(flags) and (file is None or os.path.isfile(file)):  # noqa: PTH113  (never raises)
            count = len(os.sched_getaffinity(0)) if cores in (None, "all") else int(str(cores))
            with suppress(IsepError, OSError):  # the run will meet the same fault, and report it
                _start(file, results, count, set(map(Path, flags)), started)
        yield


def _is_possible(flags: Sequence[str]) -> bool:
    """Any flag but a target may change the plan, and a profile may hold any flag."""
    is_plain = not any(flag.startswith("-") for flag in flags) and "SNAKEMAKE_PROFILE" not in os.environ
    has_streams = sys.stdin and sys.stdout and sys.stderr
    return bool(is_plain and has_streams and forks.are_safe() and "numpy" not in sys.modules)


def _start(file: Path | None, results: str | None, cores: int, targets: set[Path], stack: ExitStack) -> None:
    os.environ.update(WORKER_ENVIRONMENT)  # numpy and Dask read it on import, and the workers inherit them
    from isep.engine.workflow.layout import Layout
    from isep.methods.base import Swept

    layout = Layout(config.load([file] if file else [], {} if results is None else {"results": results}))
    wanted = (pair for pair in layout.pairs if not targets or layout.store(*pair) in targets)
    new = {pair for pair in wanted if not layout.receipt(*pair).exists()}
    has_points = any(isinstance(layout.methods[study][name], Swept) for study, name in new)
    if has_points and isinstance(layout.config.cluster, Local):
        stack.enter_context(Helper.in_advance(layout.config.cluster, cores, layout.cluster_log))
    figures = sum(not new.isdisjoint(drawing.sources) for drawing in layout.drawings.values())
    if figures and cores > 1 and not targets:
        stack.enter_context(painters.in_advance(min(figures, cores)))
