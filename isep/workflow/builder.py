"""Build the stores of one run. An old store stays in place until its successor is whole."""

from __future__ import annotations

import json
import shutil
import threading
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

from isep import integrity
from isep.cluster.link import connect
from isep.config.cluster import Cluster
from isep.errors import IsepError
from isep.methods.base import Swept
from isep.methods.theory import Theory
from isep.sweep.driver import Driver
from isep.sweep.plan import Sweep
from isep.sweep.saved import Saved
from isep.workflow.layout import Layout
from isep.workflow.survey import is_staged

if TYPE_CHECKING:
    import xarray as xr

_MOST_NAMED_FAILURES = 10


def plan(layout: Layout, wanted: Iterable[tuple[str, str]]) -> dict[tuple[str, str], Sweep]:
    """The sweeps behind these (study, store) pairs."""
    saved: dict[str, Saved] = {}
    sweeps = {}
    for study, name in dict.fromkeys(wanted):
        if isinstance(method := layout.methods[study].get(name), Swept):
            saved[name] = saved.get(name) or Saved(layout.saved(name))
            sweeps[study, name] = Sweep(method, saved[name])
    return sweeps


class Builder:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._planned: dict[tuple[str, str], tuple[Sweep, Driver]] = {}
        self.drivers: list[Driver] = []
        self._planning = threading.Lock()

    def start(self, wanted: Iterable[tuple[str, str]], cluster: Cluster, cores: int) -> None:
        """Hand all of these to one cluster. It stays busy however few jobs Snakemake runs at a time."""
        with self._planning:
            sweeps = plan(self.layout, (pair for pair in wanted if pair not in self._planned))
            log = self.layout.hidden / "logs" / "cluster.log"
            self.drivers.append(Driver(list(sweeps.values()), partial(connect, cluster, cores, log)))
            self._planned |= {pair: (sweep, self.drivers[-1]) for pair, sweep in sweeps.items()}

    def stage(self, study: str, name: str) -> None:
        """Write the store in the scratch folder, and retire the one that it replaces."""
        from isep import stores  # slow to import, and the cluster should start first

        layout = self.layout
        layout.scratch.mkdir(parents=True, exist_ok=True)
        stores.write(self._dataset(study, name), layout.staged(study, name), layout.scratch)
        receipt = layout.receipt(study, name)
        for outdated in set(layout.receipts(study, name)) - {receipt}:
            outdated.unlink()
        for old in (name, f"{name}.partial"):
            stores.remove(layout.store(study, old), layout.scratch)
        layout.failures(study, name).unlink(missing_ok=True)
        receipt.parent.mkdir(parents=True, exist_ok=True)
        receipt.write_text(str(integrity.fingerprint(layout.staged(study, name))), encoding="ascii")

    def publish(self, study: str, name: str) -> None:
        staged, store = self.layout.staged(study, name), self.layout.store(study, name)
        if not staged.exists():  # only the store was deleted
            self.stage(study, name)
        store.parent.mkdir(parents=True, exist_ok=True)
        staged.rename(store)

    def shelter(self, study: str, name: str) -> bool:
        """Stage a current store that Snakemake is about to delete, say because a copy changed its time.

        Returns whether there now is a staged one.
        """
        staged, store = self.layout.staged(study, name), self.layout.store(study, name)
        if not staged.exists() and (store / "zarr.json").exists():
            self.layout.scratch.mkdir(parents=True, exist_ok=True)
            store.rename(staged)
        return staged.exists()

    def clear_scratch(self) -> None:
        """Remove what a killed run left. Only the holder of the results folder may."""
        layout = self.layout
        pairs = [(study, name) for study in layout.methods for name in layout.stores(study)]
        current = {layout.staged(*pair) for pair in pairs if is_staged(layout, *pair)}
        for leftover in set(layout.scratch.glob("*")) - current:
            shutil.rmtree(leftover, ignore_errors=True)

    def _dataset(self, study: str, name: str) -> xr.Dataset:
        from isep import stores
        from isep.fits import convergence

        layout = self.layout
        if name == "convergence":
            fitted = stores.read_named(layout.store(study, each) for each in layout.fitted(study))
            return convergence.dataset(fitted)
        if isinstance(method := layout.methods[study][name], Theory):
            return method.dataset()
        sweep, driver = self._planned[study, name]
        driver.wait(sweep)
        failures = sweep.failures()
        if not failures:
            return sweep.dataset()
        partial_store, listing = layout.store(study, f"{name}.partial"), layout.failures(study, name)
        stores.write(sweep.dataset(), partial_store, layout.scratch)
        listing.write_text(json.dumps({work.key.hex(): text for work, text in failures}, indent=1))
        named = "".join(f"\n  {text}" for _, text in failures[:_MOST_NAMED_FAILURES])
        raise IsepError(
            f"{method}: {len(failures):,} of {len(sweep.works):,} points failed:{named}\n"
            f"All are listed in {listing}, and the others are in {partial_store}. "
            "The next run retries only the failed ones"
        )
