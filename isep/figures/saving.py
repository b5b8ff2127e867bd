"""The one way to draw a figure and save it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name

import xarray as xr

from isep import drafts
from isep.figures import style


def save(draw: str, stores: Mapping[str, xr.Dataset], files: Sequence[Path]) -> None:
    """Call the `module:function` of a Picture on these stores. Each file's ending names a format."""
    with style.styled():
        figure = resolve_name(draw)(stores)
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)  # else each format would lay it out again
        for file in files:
            with drafts.replacing(file) as draft:
                undated = {"CreationDate": None} if file.suffix == ".pdf" else None
                figure.savefig(draft, format=file.suffix[1:], metadata=undated)
