"""Every figure by name, and the one way to save it."""

from collections.abc import Mapping, Sequence
from io import BytesIO
from pathlib import Path
from pkgutil import resolve_name

import xarray as xr

from isep import methods
from isep.figures import style
from isep.paper import figures as paper


def draw(stores: Mapping[str, xr.Dataset], files: Sequence[Path]) -> None:
    """The files' common stem names the figure, and each one's ending a format."""
    name = files[0].stem
    picture = methods.pictures().get(name)
    with style.styled():
        figure = (resolve_name(picture.draw) if picture else getattr(paper, name))(stores)
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        figure.set_layout_engine(None)  # else each format would lay it out again
        for file in files:
            draft = file.with_name(f".{file.name}")
            figure.savefig(draft, metadata={"CreationDate": None} if file.suffix == ".pdf" else None)
            draft.replace(file)


def warm_up() -> None:
    """Load what the first figure would have to: the backends, the fonts and the parser of formulas."""
    with style.styled():
        figure, (axes,) = style.panels(1)
        axes.set_xlabel(style.DENSITY)
        for ending in ("pdf", "png"):
            figure.savefig(BytesIO(), format=ending, dpi=20)
