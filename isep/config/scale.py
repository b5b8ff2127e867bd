"""Amounts with units in a config, and a study's `scale`."""

from functools import partial
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from isep import units
from isep.config.messages import Section


def with_unit(kind: str) -> tuple[PlainValidator, PlainSerializer]:
    """For a field that holds a `units.Unit`."""
    return PlainValidator(partial(units.parsed, kind=kind), str), PlainSerializer(lambda unit: unit.text)


Length = Annotated[Any, *with_unit("length")]


class Scale(Section):
    site_length: Length
    """The length of a site, as in `7.5 m`."""
    time_unit: Annotated[Any, *with_unit("time")]
    """The unit of model time, as in `0.25 s`."""

    @property
    def attributes(self) -> dict[str, float]:
        return units.Scale(self.site_length.size, self.time_unit.size)._asdict()
