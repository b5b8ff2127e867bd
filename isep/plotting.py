"""`isep.figure`: draw any figure of a study or of the paper. A run draws through it too."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from isep import methods
from isep.config.messages import choice, under
from isep.figures import fonts, style, subset
from isep.fitting.approach import RINGS
from isep.methods.base import Picture
from isep.paper import pictures


def figure(name: str, study: xr.DataTree | Mapping[str, xr.Dataset], /, **selection: Any) -> Figure:
    r"""Draw a figure of a study under matplotlib's current settings, and return it. Nothing is written.

    Parameters
    ----------
    name
        The name of the figure's file without its ending, such as "validation".
    study
        The stores of one study, as `isep.open_results(folder)[study]`. A figure of the paper takes the whole
        tree.
    **selection
        The points to draw, as in xarray's `.sel`: a label, a list or a slice for any dimension of the grid,
        or for a parameter along one. With `method="nearest"` a number stands for the nearest label.

    Returns
    -------
    matplotlib.figure.Figure
        It is not registered with pyplot. Save it with its `savefig`.

    Raises
    ------
    ValueError
        If the name or a label is unknown, or the figure does not suit the study.

    Examples
    --------
    >>> study = {"I": [1, 2, 3], "rho": [0.3, 0.5]}
    >>> tree = isep.run({"figures": False, "studies": {"mine": study}}, results="sweep")
    >>> figure = isep.figure("headway", tree["mine"], I=2)
    >>> figure.axes[0].get_title()
    '(a) none, I\xa0=\xa02'
    >>> figure.savefig("headway.svg")
    """
    known = methods.pictures() | {each.name: each for each in pictures.FIGURES}
    with under("name"):
        picture = known[choice(name, known)]
    stores = subset.selected(_stores(picture, study), selection)
    drawn = style.in_current_style(lambda: resolve_name(picture.draw)(stores))
    fonts.complete(drawn)
    return drawn


def _stores(picture: Picture, study: Any) -> dict[str, xr.Dataset]:
    """Pick the result datasets that a figure needs from a study, and return them by names such as `kmc`.

    Raise ValueError if `study` is not a mapping of such datasets, or lacks one that the figure needs.
    """
    if isinstance(study, xr.Dataset) or not isinstance(study, Mapping):
        raise ValueError(
            f"study must be the stores of a study, as in isep.open_results()['example'], "
            f"not a {type(study).__name__}"
        )
    stores = {}
    for path in picture.reads:
        try:
            found = study[path]
        except KeyError:
            if path in RINGS and len(picture.reads) > 1:  # such a figure shows the rings that there are
                continue
            raise ValueError(
                f"the figure {picture.name} needs the store {path}, but was given "
                f"{', '.join(map(str, study)) or 'none'}. Pass one study that has it, or for a figure of the "
                "paper the whole tree"
            ) from None
        stores[path.rpartition("/")[2]] = found.to_dataset() if isinstance(found, xr.DataTree) else found
    return stores
