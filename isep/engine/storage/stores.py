"""Zarr stores: the one place that writes them, and the one that opens them."""

import json
import platform
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from os import PathLike
from pathlib import Path

import xarray as xr

from isep import drafts
from isep.config.paths import expanded, readable
from isep.engine.storage import formats, integrity, legacy_check
from isep.engine.storage.integrity import damaged
from isep.engine.storage.lazy import GROUP_FILES, open_pinned
from isep.engine.system import dask_config, quiet
from isep.errors import IsepError
from isep.variables import with_text_encoding

FORMAT_VERSION = formats.STORE
_MOST_BYTES_LOADED = 250_000_000
_PACKAGES = ("isep", "numpy", "scipy", "numba", "xarray", "zarr", "distributed", "snakemake")


def write(data: xr.Dataset, path: Path) -> None:
    """Write a store with its manifest. An old one stays in place until the new one is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    labelled = with_text_encoding(data).assign_attrs(format_version=FORMAT_VERSION, versions=_versions())
    # Consolidated metadata makes a store quick to open, and xarray warns when it is missing.
    with drafts.replacing(path) as draft, quiet.ignoring("Consolidated metadata is currently not part"):
        rest = labelled.to_zarr(draft, mode="w-", zarr_format=3, consolidated=True, compute=False)
        rest.compute(scheduler="synchronous")  # what is built in chunks, here and not on the run's cluster
        integrity.seal(draft)


def read(path: str | PathLike[str]) -> xr.Dataset:
    """Open a store. A variable is loaded and checked when it is first used, which may raise IsepError."""
    path = expanded(path)
    if not _is_store(path):
        raise IsepError(f"{path} is not a store: expected a folder such as results/example/kmc.zarr")
    dask_config.check()  # xarray imports Dask, whose error would pass for damage
    is_sealed = (path / integrity.MANIFEST).exists()
    cause = integrity.damage(path, reading=False) if is_sealed else None
    try:
        data = open_pinned(path)
    except IsepError:
        raise
    except Exception as error:  # each codec has errors of its own
        raise damaged(path, cause or str(error)) from None
    if data.attrs.get("format_version", 0) > FORMAT_VERSION:
        raise IsepError(
            f"{path} was written by a newer isep, in format {data.attrs['format_version']}: upgrade"
        )
    if cause := (cause if is_sealed else legacy_check.damage(path, data)):
        raise damaged(path, cause)
    return data


def read_for_analysis(path: str | PathLike[str]) -> xr.Dataset:
    """Open a store with its coordinates loaded. xarray would else read them again for each sum or product."""
    data = read(path)
    for coord in data.coords.values():
        coord.variable.load()
    return data


def read_named(paths: Iterable[str | Path]) -> dict[str, xr.Dataset]:
    """Stores of one study, by names such as `kmc`."""
    return {Path(path).stem: read_for_analysis(path) for path in paths}


def open_results(folder: str | PathLike[str] = "results") -> xr.DataTree:
    """Open every store in a results folder, in a study's folder, or one store.

    Up to 250 MB are loaded at once. The rest is read and checked on use, and raises IsepError if it is
    damaged, or if a run has replaced it. A store of another name than a run's is left out, with a warning,
    if it cannot be opened.

    Parameters
    ----------
    folder
        The results folder of a run, or a folder or a store in it.

    Returns
    -------
    xarray.DataTree
        The stores as they lie in the folder: `tree[study][store]`, `tree[store]`, or the store itself.

    Raises
    ------
    IsepError
        If the folder holds no results, or a store is damaged or of a newer format.

    Examples
    --------
    >>> _ = isep.run({"figures": False, "studies": {"mine": {"I": 1, "rho": 0.5}}}, results="sweep")
    >>> round(isep.open_results("sweep")["mine/theory"].current.item(), 5)
    0.25
    """
    folder = expanded(folder)
    if _is_store(folder):
        return _tree({"/": folder})
    found = {_node(path.relative_to(folder)): path for path in sorted(folder.glob("[!.]*/[!.]*.zarr"))}
    studies = {name.partition("/")[0] for name in found}
    found |= {
        readable(path.name if readable(path.stem) in studies else path.stem): path
        for path in sorted(folder.glob("[!.]*.zarr"))
    }
    if not found:
        raise IsepError(f"{folder} holds no results: expected stores such as {folder}/example/theory.zarr")
    return _tree(found)


def tree_of(paths: Iterable[Path]) -> xr.DataTree:
    """These stores, as `tree[study][store]`."""
    return _tree({_node(path): path for path in paths})


def _tree(paths: Mapping[str, Path]) -> xr.DataTree:
    """Stores are loaded, the smallest first, up to a limit. So they outlive a run that replaces them."""
    opened: dict[str, xr.Dataset] = {}
    for name, path in paths.items():
        with _unless_foreign(path, is_alone=len(paths) == 1):
            opened[name] = read(path)
    room = _MOST_BYTES_LOADED
    for name in sorted(opened, key=lambda name: opened[name].nbytes):
        room -= opened[name].nbytes
        if room >= 0:
            with _unless_foreign(paths[name], is_alone=len(paths) == 1):
                opened[name] = opened.pop(name).load()
    return xr.DataTree.from_dict({name: opened[name] for name in paths if name in opened})


@contextmanager
def _unless_foreign(path: Path, is_alone: bool) -> Iterator[None]:
    """A fault of a store that no run wrote is only a warning, so that it does not hide the others."""
    try:
        yield
    except IsepError as error:
        from isep.methods import KINDS  # slow to import

        is_ours = path.stem.removesuffix(".partial") in [kind.name for kind in KINDS]
        if is_ours or is_alone:
            raise
        warnings.warn(f"left out: {str(error).partition('. Run its')[0]}", stacklevel=5)


def _node(path: Path) -> str:
    return readable(f"{path.parent.name}/{path.stem}")


def _is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in GROUP_FILES)


@cache
def _versions() -> str:
    return json.dumps({"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}})
