"""`isep.run`: a whole run within the caller's process, without Snakemake."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from isep import config
from isep.config import objects
from isep.config.schema import Config
from isep.engine.build import clock, orphans
from isep.engine.build.faults import explain
from isep.engine.cluster.link import check_lendable
from isep.engine.sweep.driver import INTERRUPTED
from isep.engine.sweep.progress import say
from isep.engine.workflow.builder import Builder
from isep.engine.workflow.layout import Layout
from isep.engine.workflow.painters import Painters
from isep.engine.workflow.survey import Survey
from isep.errors import ConfigError, IsepError
from isep.methods.base import Swept

if TYPE_CHECKING:
    import xarray as xr


def run(source: Any, results: Any, client: Any) -> xr.DataTree:
    """With `results=None` the config names the folder."""
    started = time.monotonic()
    try:
        layout = Layout(_config(source, results))
        if client is not None:
            check_lendable(client)
        orphans.stop(layout.root)
        builder = Builder(layout, Painters(here=False))
        with builder.holding():
            _make(builder, client)
            from isep.engine.build import summary
            from isep.engine.storage import stores  # slow to import, and the cluster should start first

            say(summary.describe(layout, time.monotonic() - started))
            return stores.tree_of(layout.store(*pair) for pair in layout.pairs)
    except OSError as error:
        raise IsepError(explain(error)) from error
    except KeyboardInterrupt:
        say(f"isep: {INTERRUPTED}")
        raise


def _config(source: Any, results: Any) -> Config:
    if not isinstance(results, str | os.PathLike | None):
        raise ConfigError(f"results: must be a path, not a {type(results).__name__}")
    overrides = {} if results is None else {"results": os.fsdecode(results)}
    if isinstance(source, Mapping):
        return config.from_data(objects.as_read(source) | overrides)
    if isinstance(source, str | os.PathLike):
        return config.load([Path(os.fsdecode(source))], overrides)
    raise ConfigError(f"config: must be a dict or the path of a file, not a {type(source).__name__}")


def _make(builder: Builder, client: Any) -> None:
    """All that is out of date. A fault stops only what depends on it, and is raised at the end."""
    layout, survey, cores = builder.layout, Survey(builder.layout), _cores()
    clock.pull_back(layout)
    builder.set_aside(survey.leftovers)
    stale = [pair for pair in layout.pairs if not survey.is_current(*pair)]
    builder.start(stale, layout.config.cluster, cores, client)
    lacking = set(stale)
    drawings = {
        key: drawing.sources
        for key, drawing in layout.drawings.items()
        if lacking.intersection(drawing.sources)
        or not (survey.is_drawn(drawing) and all(map(Path.exists, drawing.files)))
    }
    builder.painters.hire(len(drawings), cores)

    def waits(pair: tuple[str, str]) -> bool:
        return isinstance(layout.methods[pair[0]][pair[1]], Swept) or bool(layout.sources(*pair))

    faults = []
    for study, name in sorted(stale, key=waits):
        if not lacking.intersection((study, each) for each in layout.sources(study, name)):
            try:
                builder.build(study, name)
                lacking.remove((study, name))
            except IsepError as fault:
                faults.append(fault)
    faults += _draw(builder, [key for key, sources in drawings.items() if lacking.isdisjoint(sources)], cores)
    messages = dict.fromkeys(map(str, faults))
    if messages:
        raise faults[0] if len(messages) == 1 else IsepError("\n".join(messages))


def _draw(builder: Builder, drawings: list[tuple[str, str]], cores: int) -> list[IsepError]:
    faults = []
    with ThreadPoolExecutor(cores, "isep figures") as pool:
        try:
            for job in [pool.submit(builder.draw, *key) for key in drawings]:
                try:
                    job.result()
                except IsepError as fault:
                    faults.append(fault)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            builder.painters.dismiss()
    return faults


def _cores() -> int:
    """Those that this process may use, within the limits of a batch job or a container."""
    from dask.system import cpu_count

    return cpu_count()
