"""Every figure by name, and the one way to save it."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from isep.figures import convergence, dynamics, fundamental, headway, paper, style, validation

_OF_A_STUDY: dict[str, Callable[[Mapping[str, xr.Dataset]], Figure]] = {
    "fundamental": fundamental.draw,
    "validation": validation.draw,
    "convergence": convergence.draw,
    "headway": headway.draw,
    "waves": dynamics.waves,
    "space_time": dynamics.space_time,
}


def draw(stores: Mapping[str, xr.Dataset], files: Sequence[Path]) -> None:
    """The files' common stem names the figure, and each one's ending a format."""
    name = files[0].stem
    with style.styled():
        figure = (_OF_A_STUDY.get(name) or getattr(paper, name))(stores)
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        figure.set_layout_engine(None)  # else each format would lay it out again
        for file in files:
            draft = file.with_name(f".{file.name}")
            figure.savefig(draft, metadata={"CreationDate": None} if file.suffix == ".pdf" else None)
            draft.replace(file)
