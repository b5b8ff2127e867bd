"""Zarr stores: the one place that writes them, and the one that opens them."""

import json
import platform
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from os import PathLike
from pathlib import Path

import xarray as xr

from isep.config.paths import expanded, readable
from isep.engine.storage import formats, integrity
from isep.engine.storage.drafts import discard, draft_in
from isep.engine.storage.lazy import open_pinned
from isep.errors import IsepError
from isep.variables import with_text_encoding

FORMAT_VERSION = formats.STORE
_MOST_BYTES_LOADED = 250_000_000
_PACKAGES = ("isep", "numpy", "scipy", "numba", "xarray", "zarr", "distributed", "snakemake")

# Consolidated metadata makes a store quick to open, and xarray warns when it is missing.
warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")


def write(data: xr.Dataset, path: Path, scratch: Path | None = None) -> None:
    """Write the whole store under a hidden name, and only then give it its own.

    That happens beside it, or in `scratch`, which must be on the same disk.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    draft, old = (draft_in(scratch or path.parent) for _ in range(2))
    labelled = with_text_encoding(data).assign_attrs(format_version=FORMAT_VERSION, versions=_versions())
    try:
        labelled.to_zarr(draft, mode="w-", zarr_format=3, consolidated=True)
        integrity.seal(draft)
        with suppress(FileNotFoundError):
            path.rename(old)
        draft.rename(path)
    finally:
        if old.exists() and not path.exists():
            old.rename(path)
        discard(draft)
        discard(old)


def remove(path: Path, scratch: Path | None = None) -> None:
    """At once, so that no reader sees half a store."""
    if path.exists():
        discard(path.rename(draft_in(scratch or path.parent)))


def read(path: str | PathLike[str]) -> xr.Dataset:
    """A variable is loaded when it is first used, which raises IsepError if the store has been replaced."""
    path = expanded(path)
    if not (path / "zarr.json").is_file():
        raise IsepError(f"{path} is not a store: expected a folder such as results/example/kmc.zarr")
    try:
        data = open_pinned(path)
    except Exception as error:  # each codec has errors of its own
        raise _damaged(path, integrity.damage(path) or str(error)) from None
    if data.attrs.get("format_version", 0) > FORMAT_VERSION:
        raise IsepError(
            f"{path} was written by a newer isep, in format {data.attrs['format_version']}: upgrade"
        )
    if cause := integrity.damage(path):
        raise _damaged(path, cause)
    return data


def _damaged(path: Path, cause: str) -> IsepError:
    return IsepError(f"{path} is damaged ({cause}). Run its config again to rebuild it from saved work")


def read_named(paths: Iterable[str | Path]) -> dict[str, xr.Dataset]:
    """Stores of one study, by names such as `kmc`."""
    return {Path(path).stem: read(path) for path in paths}


def open_tree(folder: str | PathLike[str]) -> xr.DataTree:
    folder = expanded(folder)
    found = sorted(folder.glob("[!.]*/*.zarr"))
    if not found:
        raise IsepError(f"{folder} holds no results: expected stores such as {folder}/example/theory.zarr")
    return tree_of(found)


def tree_of(paths: Iterable[Path]) -> xr.DataTree:
    """Stores are loaded, the smallest first, up to a limit. So they outlive a run that replaces them."""
    opened = {readable(f"{path.parent.name}/{path.stem}"): read(path) for path in paths}
    room = _MOST_BYTES_LOADED
    for data in sorted(opened.values(), key=lambda data: data.nbytes):
        room -= data.nbytes
        if room >= 0:
            data.load()
    return xr.DataTree.from_dict(opened)


@cache
def _versions() -> str:
    return json.dumps({"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}})
