"""Build the results of one run. An old one stays in place until its successor is whole."""

from __future__ import annotations

import json
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from isep.config.cluster import Cluster
from isep.engine.build import lock
from isep.engine.cluster.link import borrow, connect
from isep.engine.storage import integrity
from isep.engine.storage.drafts import discard, draft_in, drafts_in
from isep.engine.sweep.driver import Driver
from isep.engine.sweep.plan import Sweep
from isep.engine.sweep.pooled import Pooled
from isep.engine.sweep.progress import say
from isep.engine.sweep.saved import Saved
from isep.engine.workflow.layout import Drawing, Layout
from isep.engine.workflow.painters import Painters
from isep.engine.workflow.survey import Leftover, Survey, fingerprints, set_aside
from isep.errors import IsepError
from isep.methods.base import Immediate, Swept

if TYPE_CHECKING:
    import xarray as xr

_MOST_NAMED_FAILURES = 10


def plan(layout: Layout, wanted: Iterable[tuple[str, str]]) -> dict[tuple[str, str], Sweep]:
    """The sweeps behind these (study, store) pairs."""
    saved: dict[str, Saved] = {}
    sweeps = {}
    for study, name in dict.fromkeys(wanted):
        if isinstance(method := layout.methods[study].get(name), Swept):
            saved[name] = saved.get(name) or (Pooled if method.is_pooled else Saved)(layout.saved(name))
            sweeps[study, name] = Sweep(method, saved[name])
    return sweeps


class Builder:
    def __init__(self, layout: Layout, painters: Painters | None = None) -> None:
        self.layout = layout
        self._planned: dict[tuple[str, str], tuple[Sweep, Driver]] = {}
        self.drivers: list[Driver] = []
        self.painters = painters or Painters()
        self._planning = threading.Lock()

    @contextmanager
    def holding(self) -> Iterator[None]:
        """Have the results folder, free of drafts. All that was started has ended before it is let go."""
        with lock.held(self.layout.root):
            try:
                self.clear_drafts()
                yield
            finally:
                self.close()

    def interrupt(self) -> None:
        """Returns at once, so a signal handler may call it."""
        for driver in self.drivers:
            driver.interrupt()

    def close(self) -> None:
        self.interrupt()
        self.painters.dismiss()
        for driver in self.drivers:
            driver.close()

    def set_aside(self, leftovers: list[Leftover]) -> None:
        for news in set_aside(self.layout, leftovers):
            say(news)

    def start(
        self, wanted: Iterable[tuple[str, str]], cluster: Cluster, cores: int, client: Any = None
    ) -> None:
        """Hand all of these to one cluster. It stays busy however few jobs Snakemake runs at a time.

        With a user's Dask client, that is the client's cluster.
        """
        with self._planning:
            sweeps = plan(self.layout, (pair for pair in wanted if pair not in self._planned))
            log = self.layout.cluster_log
            link = partial(borrow, cluster, client) if client else partial(connect, cluster, cores, log)
            self.drivers.append(Driver(list(sweeps.values()), link))
            self._planned |= {pair: (sweep, self.drivers[-1]) for pair, sweep in sweeps.items()}

    def build(self, study: str, name: str) -> None:
        """Put the store in its place, and vouch for it. Nothing is left for a later job to finish."""
        from isep.engine.storage import stores  # slow to import, and the cluster should start first

        layout = self.layout
        store, receipt = layout.store(study, name), layout.receipt(study, name)
        data = self._dataset(study, name)
        self.set_aside(Survey(layout).faulty(study, name))
        stores.write(data, store)
        receipt.parent.mkdir(parents=True, exist_ok=True)
        receipt.write_text(str(integrity.fingerprint(store)), encoding="ascii")
        store.touch()  # to Snakemake, a store that is older than its receipt is out of date
        for outdated in set(layout.receipts(study, name)) - {receipt}:
            outdated.unlink()
        stores.remove(layout.store(study, f"{name}.partial"))
        layout.failures(study, name).unlink(missing_ok=True)

    def draw(self, folder: str, name: str) -> None:
        """Make one of the layout's drawings, and note from which stores."""
        layout, drawing = self.layout, self.layout.drawings[folder, name]
        shown = fingerprints(layout, drawing)
        for place in (drawing.files[0], drawing.receipt):
            place.parent.mkdir(parents=True, exist_ok=True)
        if name == "claims":
            self._check_claims(drawing)
        else:
            self.painters.draw(
                (str(layout.store(*pair)) for pair in drawing.sources), map(str, drawing.files)
            )
        drawing.receipt.write_text(shown, encoding="ascii")

    def clear_drafts(self) -> None:
        """Remove what a killed run left. Only the holder of the results folder may."""
        layout = self.layout
        discard(layout.hidden / "scratch")  # where release 1.0.0 kept them
        for folder in (layout.paper, *(layout.root / study for study in layout.methods)):
            for draft in drafts_in(folder):
                discard(draft)

    def _check_claims(self, drawing: Drawing) -> None:
        from isep.engine.storage import stores
        from isep.paper import table

        drafts = [draft_in(file.parent) for file in drawing.files]
        table.write(lambda study, name: stores.read(self.layout.store(study, name)), *drafts)
        for draft, file in zip(drafts, drawing.files, strict=True):
            draft.replace(file)

    def _dataset(self, study: str, name: str) -> xr.Dataset:
        from isep.engine.storage import stores

        layout = self.layout
        if isinstance(method := layout.methods[study][name], Immediate):
            sources = layout.sources(study, name)
            for each in sources:
                if not Survey(layout).is_current(study, each):
                    raise IsepError(f"{layout.store(study, each)} is not up to date, so {name} is not made")
            return method.dataset(**stores.read_named(layout.store(study, each) for each in sources))
        sweep, driver = self._planned[study, name]
        driver.wait(sweep)
        failures = sweep.failures()
        if not failures:
            return sweep.dataset()
        partial_store, listing = layout.store(study, f"{name}.partial"), layout.failures(study, name)
        stores.write(sweep.dataset(), partial_store)
        listing.write_text(json.dumps({work.key.hex(): text for work, text in failures}, indent=1))
        named = "".join(f"\n  {text}" for _, text in failures[:_MOST_NAMED_FAILURES])
        raise IsepError(
            f"{method}: {len(failures):,} of {len(sweep.works):,} points failed:{named}\n"
            f"All are listed in {listing}, and the others are in {partial_store}. "
            "The next run retries only the failed ones"
        )
