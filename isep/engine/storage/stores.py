"""Write and open the Zarr stores that hold results. No other module does either."""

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
"""The most bytes of stores that one tree loads into memory. `open_results` documents this number."""
_PACKAGES = ("isep", "numpy", "scipy", "numba", "xarray", "zarr", "distributed", "snakemake")
"""The packages whose versions each store records."""


def write(data: xr.Dataset, path: Path) -> None:
    """Write a dataset as a Zarr store with checksums. An old store stays until the new one is complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    labelled = with_text_encoding(data).assign_attrs(format_version=FORMAT_VERSION, versions=_versions())
    # Consolidated metadata makes a store quick to open, and xarray warns when it is missing.
    with drafts.replacing(path) as draft, quiet.ignoring("Consolidated metadata is currently not part"):
        rest = labelled.to_zarr(draft, mode="w-", zarr_format=3, consolidated=True, compute=False)
        # Write the variables that are Dask arrays in this process, and not on the run's cluster.
        rest.compute(scheduler="synchronous")
        integrity.write_manifest(draft)


def read(path: str | PathLike[str]) -> xr.Dataset:
    """Open a store lazily. Raise IsepError if it is no store, lacks a file, or has a newer format.

    A variable is read and verified when it is first used, which may also raise IsepError.
    """
    path = expanded(path)
    if not _is_store(path):
        raise IsepError(f"{path} is not a store: expected a folder such as results/example/kmc.zarr")
    dask_config.check()  # xarray imports Dask, and a broken Dask config would be reported as damage
    has_manifest = (path / integrity.MANIFEST).exists()
    cause = integrity.damage(path, reading=False) if has_manifest else None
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
    if cause := (cause if has_manifest else legacy_check.damage(path, data)):
        raise damaged(path, cause)
    return data


def read_for_analysis(path: str | PathLike[str]) -> xr.Dataset:
    """Open a store as `read` does, and load its coordinates.

    xarray would otherwise read them from disk again for each sum or product of two variables.
    """
    data = read(path)
    for coord in data.coords.values():
        coord.variable.load()
    return data


def read_named(paths: Iterable[str | Path]) -> dict[str, xr.Dataset]:
    """Open stores of one study for analysis, and return them by name, such as `kmc` for `kmc.zarr`."""
    return {Path(path).stem: read_for_analysis(path) for path in paths}


def open_results(folder: str | PathLike[str] = "results") -> xr.DataTree:
    """Open every store in a results folder, in a study's folder, or one store.

    Stores are loaded into memory at once, the smallest first, up to 250 MB in all. The others are read and
    checked on use, and raise IsepError if they are damaged, or if a run has replaced them. A store that is
    not named after a method, such as one of your own, is left out with a warning if it cannot be opened.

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
    found = {_node_name(path.relative_to(folder)): path for path in sorted(folder.glob("[!.]*/[!.]*.zarr"))}
    studies = {name.partition("/")[0] for name in found}
    found |= {
        readable(path.name if readable(path.stem) in studies else path.stem): path
        for path in sorted(folder.glob("[!.]*.zarr"))
    }
    if not found:
        raise IsepError(f"{folder} holds no results: expected stores such as {folder}/example/theory.zarr")
    return _tree(found)


def tree_of(paths: Iterable[Path]) -> xr.DataTree:
    """Open the stores at these paths as one tree, in which each is `tree[study][store]`."""
    return _tree({_node_name(path): path for path in paths})


def _tree(paths: Mapping[str, Path]) -> xr.DataTree:
    """Open stores as a tree. `paths` gives the path of each store by the name of its node.

    Stores are loaded into memory, the smallest first, up to a limit on their total size. The loaded ones keep
    their numbers if a run replaces them on disk.
    """
    opened: dict[str, xr.Dataset] = {}
    for name, path in paths.items():
        with _tolerating_foreign_stores(path, is_alone=len(paths) == 1):
            opened[name] = read(path)
    room = _MOST_BYTES_LOADED
    for name in sorted(opened, key=lambda name: opened[name].nbytes):
        room -= opened[name].nbytes
        if room >= 0:
            with _tolerating_foreign_stores(paths[name], is_alone=len(paths) == 1):
                opened[name] = opened.pop(name).load()
    return xr.DataTree.from_dict({name: opened[name] for name in paths if name in opened})


@contextmanager
def _tolerating_foreign_stores(path: Path, is_alone: bool) -> Iterator[None]:
    """Turn an IsepError into a warning if the store at `path` is not named after a method.

    Such a store is the user's own, and should not keep the others from opening. If it is the only store
    (`is_alone`), the error is raised.
    """
    try:
        yield
    except IsepError as error:
        from isep.methods import KINDS  # slow to import

        is_ours = path.stem.removesuffix(".partial") in [kind.name for kind in KINDS]
        if is_ours or is_alone:
            raise
        warnings.warn(f"left out: {str(error).partition('. Run its')[0]}", stacklevel=5)


def _node_name(path: Path) -> str:
    """Return the name of a store's node in a tree, such as `example/kmc`."""
    return readable(f"{path.parent.name}/{path.stem}")


def _is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in GROUP_FILES)


@cache
def _versions() -> str:
    """Return the versions of Python and of the main packages, as JSON."""
    return json.dumps({"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}})
