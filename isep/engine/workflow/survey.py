"""What a results folder holds, set against its config: what is current, and what has to make way."""

import shutil
import time
from collections.abc import Iterator
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import NamedTuple

from isep import methods
from isep.engine.storage import integrity
from isep.engine.workflow.layout import FORMATS, Drawing, Layout


class Leftover(NamedTuple):
    study: str
    reason: str
    paths: list[Path]


class Survey:
    """It looks at each store once, so that a run does just what it has planned."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._faults: dict[tuple[str, str], str | None] = {}

    def is_current(self, study: str, name: str) -> bool:
        layout = self._layout
        written = integrity.fingerprint(layout.store(study, name))
        return written == _vouched_for(layout.receipt(study, name)) and not self._fault(study, name)

    def is_drawn(self, drawing: Drawing) -> bool:
        """Whether it shows the stores that are there now. File times cannot tell, after --touch or a copy."""
        return _vouched_for(drawing.receipt) == fingerprints(self._layout, drawing)

    @cached_property
    def leftovers(self) -> list[Leftover]:
        """Other studies are left alone, as several configs may share a folder."""
        return [each for study in self._layout.methods for each in self._leftovers(study)]

    def faulty(self, study: str, name: str) -> list[Leftover]:
        """The store, if it must not be overwritten, as it is damaged or somebody else's."""
        store, fault = self._layout.store(study, name), self._fault(study, name)
        return [Leftover(study, f"{store} {fault}", [store])] if fault else []

    def _leftovers(self, study: str) -> Iterator[Leftover]:
        layout = self._layout
        wanted = layout.stores(study)

        def files(name: str) -> list[Path]:
            every = (layout.failures(study, name), layout.store(study, f"{name}.partial"))
            return [path for path in (*every, layout.store(study, name)) if path.exists()]

        gone = [kind.name for kind in methods.KINDS if kind.name not in wanted and files(kind.name)]
        figures = [
            layout.figure(study, figure, end)
            for figure, picture in methods.pictures().items()
            if figure not in layout.figures(study)
            or (set(picture.reads) & set(gone) and not self.is_drawn(layout.drawings[study, figure]))
            for end in FORMATS
        ]
        paths = [path for path in figures if path.exists()]
        for name, method in layout.methods[study].items():
            if set(gone) & set(method.reads) and not self.is_current(study, name):
                paths += files(name)
        # The stores go last: if this is cut short, they show the next run what is still to move.
        paths += [path for name in reversed(gone) for path in files(name)]
        if paths:
            yield Leftover(study, f"{study} no longer has {', '.join(gone) or 'these figures'}", paths)

    def _fault(self, study: str, name: str) -> str | None:
        """Why the store is not the one that was written here. Receipts of release 1.0.0 cannot tell."""
        if (study, name) not in self._faults:
            store = self._layout.store(study, name)
            written = set(filter(None, map(_vouched_for, self._layout.receipts(study, name))))
            self._faults[study, name] = _fault_of(store, written) if written and store.exists() else None
        return self._faults[study, name]


def set_aside(layout: Layout, leftovers: list[Leftover]) -> Iterator[str]:
    """Move them, and say so. Only the holder of the results folder may."""
    for study, reason, paths in leftovers:
        home = layout.root / study
        names = [path.relative_to(home) for path in paths if path.exists()]
        if not names:
            continue
        folder = _new_folder(layout.aside(study))
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(home / name, folder / name)  # either folder may be a link to another disk
        yield f"{reason}. Moved to {folder}/: {', '.join(map(str, names))}"


def fingerprints(layout: Layout, drawing: Drawing) -> str:
    return "\n".join(str(integrity.fingerprint(layout.store(*pair))) for pair in drawing.sources)


def _fault_of(store: Path, written: set[str]) -> str | None:
    fingerprint = integrity.fingerprint(store)
    if fingerprint and (damage := integrity.damage(store)):
        return f"is damaged ({damage})"
    return None if fingerprint in written else "is not the store that was written here"


def _vouched_for(receipt: Path) -> str:
    try:
        return receipt.read_text(encoding="ascii", errors="replace")
    except FileNotFoundError:
        return ""


def _new_folder(parent: Path) -> Path:
    now = time.strftime("%Y%m%d-%H%M%S")
    folders = (parent / (f"{now}-{k}" if k else now) for k in count())
    return next(folder for folder in folders if not folder.exists())
