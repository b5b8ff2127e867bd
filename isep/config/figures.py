"""The key `figures`: which figures a run draws, in which formats and in which style."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import PlainValidator, TypeAdapter

from isep.config import axes, style_file
from isep.config.messages import Section, as_word, choice, under
from isep.model.values import brief

Format = Literal["png", "svg", "jpg", "pdf", "eps", "tiff"]
FORMATS: tuple[Format, ...] = get_args(Format)
"""The allowed file formats. Those that a browser shows come first, as a report uses each figure's first file.
"""
USUAL_FORMATS = ("png", "pdf")
_TRUTH = TypeAdapter(bool)


def _names(spec: Any) -> tuple[str, ...]:
    """Parse the key `only` into a tuple of normalised figure names, which may be empty."""
    return () if spec in ([], ()) else tuple(map(as_word, axes.as_list(spec)))


def _formats(spec: Any) -> tuple[str, ...]:
    """Parse the key `formats` into a tuple of file formats, each once and in the order of `FORMATS`."""
    given = {choice(str(each).removeprefix("."), FORMATS) for each in axes.as_list(spec)}
    return tuple(each for each in FORMATS if each in given)


class Figures(Section):
    """Which figures are drawn, and how."""

    only: Annotated[Any, PlainValidator(_names, str | list[str])] = None
    """The names of the figures to draw. By default a study gets every figure that applies to it."""
    formats: Annotated[Any, PlainValidator(_formats, Format | list[Format])] = USUAL_FORMATS
    """The file formats of the figures: one or more of `png`, `svg`, `jpg`, `pdf`, `eps` and `tiff`."""
    style: Annotated[Any, PlainValidator(style_file.read, str)] = None
    """A matplotlib style file, relative to the config's folder, or the name of a style that comes with
    matplotlib. Its settings override those of isep's own style.
    """

    def over(self, general: Self | bool) -> Self:
        """Return these settings, with missing keys filled in from the top-level section `general`."""
        if isinstance(general, bool):
            return self
        return general.model_copy(update={key: getattr(self, key) for key in self.model_fields_set})


def _section_or_switch(spec: Any) -> Figures | bool:
    """Parse the key `figures`, which is either true, false, or a section of settings."""
    if isinstance(spec, Mapping):
        with under():
            return Figures.model_validate(spec)
    with suppress(ValueError):
        return _TRUTH.validate_python(spec)
    raise ValueError(
        f"must be true, false, or keys and values as in {{only: [validation]}}, not {brief(spec)}"
    )


FiguresOrSwitch = Annotated[Any, PlainValidator(_section_or_switch, bool | Figures)]


def check_names(given: Figures | bool | None, known: Collection[str]) -> None:
    """Refuse a name in `figures.only` that is not among the `known` ones."""
    with under("figures", "only"):
        for name in getattr(given, "only", None) or ():
            choice(name, known)


def resolved(general: Figures | bool, own: Figures | bool | None = None) -> Figures:
    """Return the figure settings in effect: a study's `own`, completed by the config's top-level `general`.

    Both are values of the key `figures`, and `own` is None if the study has no such key. If figures are
    switched off, the result's `only`, the names of the figures to draw, is empty.
    """
    if own is False or (own is None and general is False):
        return Figures(only=())
    return (own if isinstance(own, Figures) else Figures()).over(general)
