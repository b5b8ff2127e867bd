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
"""The file formats. Those of web pages come first, as a report takes the first file of each figure."""
USUAL_FORMATS = ("png", "pdf")
_TRUTH = TypeAdapter(bool)


def _names(spec: Any) -> tuple[str, ...]:
    return () if spec in ([], ()) else tuple(map(as_word, axes.as_list(spec)))


def _formats(spec: Any) -> tuple[str, ...]:
    given = {choice(str(each).removeprefix("."), FORMATS) for each in axes.as_list(spec)}
    return tuple(each for each in FORMATS if each in given)


class Figures(Section):
    """Which figures are drawn, and how."""

    only: Annotated[Any, PlainValidator(_names, str | list[str])] = None
    """The names of the figures to draw. By default a study gets all that suit it."""
    formats: Annotated[Any, PlainValidator(_formats, Format | list[Format])] = USUAL_FORMATS
    """One or more of `png`, `svg`, `jpg`, `pdf`, `eps` and `tiff`."""
    style: Annotated[Any, PlainValidator(style_file.read, str)] = None
    """A matplotlib style file, whose path starts from the config's folder, or the name of a style that comes
    with matplotlib. Its settings replace those of isep's own style.
    """

    def over(self, general: Self | bool) -> Self:
        """Fill in the keys that this section leaves out from the config's top-level section."""
        if isinstance(general, bool):
            return self
        return general.model_copy(update={key: getattr(self, key) for key in self.model_fields_set})


def _section_or_switch(spec: Any) -> Figures | bool:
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
    """Combine the top-level key with that of a study. Where figures are off, `only` is empty."""
    if own is False or (own is None and general is False):
        return Figures(only=())
    return (own if isinstance(own, Figures) else Figures()).over(general)
