"""Save a figure in several formats."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

# Dates are left out, so that the same figure always gives the same file.
_OPTIONS: dict[str, dict[str, Any]] = {
    "pdf": {"metadata": {"CreationDate": None}},
    "png": {"pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Date": None}},
    "tiff": {"pil_kwargs": {"compression": "tiff_lzw"}},
}


def save(figure: Figure, files: Sequence[Path]) -> None:
    """Write a figure to each file, in the format that the file's ending names."""
    # With one canvas at the final resolution, the layout and the rendering share the measuring of texts.
    if (dpi := mpl.rcParams["savefig.dpi"]) != "figure":
        figure.set_dpi(dpi)
    FigureCanvasAgg(figure)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)  # else each format would lay it out again
    for file in files:
        figure.savefig(file, format=file.suffix[1:], **_OPTIONS.get(file.suffix[1:], {}))
