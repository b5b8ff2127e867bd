"""Print the tables of config keys and of stored variables. `make reference` puts them in the manual."""

import json
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from io import StringIO
from pathlib import Path
from typing import Any, get_args

import xarray as xr
from pydantic.fields import FieldInfo

import isep
from isep import methods
from isep.config import cluster, figures, roads
from isep.config.messages import Section
from isep.engine.config import Config

_SECTIONS: dict[str, type[Section]] = {
    "": Config,
    "study": methods.study_class(*methods.KINDS),
    "figures": figures.Figures,
    "bottleneck": roads.Bottleneck,
    "table": roads.KINDS["table"],
    "sequence": roads.KINDS["sequence"],
    "local": cluster.Local,
    "address": cluster.Address,
    "queue": cluster.Queue,
}


def keys(path: str) -> None:
    """Those of a section, such as `study.kmc`."""
    first, *inner = path.split(".")
    section: Any = _SECTIONS[first]
    for key in inner:
        annotation = section.model_fields[key].annotation
        section = (get_args(annotation) or [annotation])[0]
    fields = section.model_fields
    if first in ("address", "queue"):  # what they share with a local cluster stands there
        shared = {key: field.default for key, field in cluster.Local.model_fields.items()}
        fields = {key: field for key, field in fields.items() if (key, field.default) not in shared.items()}
    ordered = sorted(fields.items(), key=lambda item: not item[1].is_required())
    rows = [(f"`{key}`", _default(field), " ".join(field.description.split())) for key, field in ordered]
    _print_table(("Key", "Default", "Meaning"), rows)


def variables(name: str, of_rules: bool = False) -> None:
    """Those of a kind of store, in a study of I-SEPs or of hop rules."""
    stores = [study[name].dataset for study in _results().children.values() if name in study.children]
    stores = [each for each in stores if ("rule" in each.dims) == of_rules]
    store = stores[0]
    grid = store["status" if "status" in store else "current"].dims
    found = {key: each for data in stores for key, each in {**data.data_vars, **data.coords}.items()}
    of_potentials = {key for key in found if found[key].dims == grid[:1] and key not in store.data_vars}
    rows = [
        (
            f"`{key}`" + " ±" * (f"{key}_stderr" in found),
            each.long_name,
            each.units * (each.units != "1"),
            ", ".join(f"`{dim}`" for dim in each.dims if dim not in (*grid, key) and key in store),
        )
        for key, each in sorted(found.items(), key=lambda item: item[0].lower())
        if key not in (*grid, *of_potentials) and not key.endswith("_stderr")
    ]
    print(f"\nIts grid is {', '.join(f'`{dim}`' for dim in grid)}.")
    _print_table(("Name", "Meaning", "Units", "Also along"), rows)


@cache
def _results() -> xr.DataTree:
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        return isep.run(Path(__file__).with_name("every_method.yaml"), results=folder).load()


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.default
    if field.default_factory or value in (None, ()):
        return ""
    if isinstance(value, tuple):
        value = value[0] if len(value) == 1 else f"[{', '.join(value)}]"
    return f"`{value if isinstance(value, str) else json.dumps(value).removesuffix('.0')}`"


def _print_table(titles: tuple[str, ...], rows: list[tuple[str, ...]]) -> None:
    print()
    for row in (titles, ("---",) * len(titles), *rows):
        print("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |")
    print()
