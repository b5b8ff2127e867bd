"""Config values that have a unit, such as `7.5 m`, and the `scale` section of a study."""

from functools import partial
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from isep import units
from isep.config.messages import Section


def with_unit(kind: str) -> tuple[PlainValidator, PlainSerializer]:
    """Return the pydantic validator and serializer for a field that holds an amount with a unit.

    `kind` is the physical quantity, such as "length".
    """
    return PlainValidator(partial(units.parsed, kind=kind), str), PlainSerializer(lambda unit: unit.text)


Length = Annotated[Any, *with_unit("length")]


class Scale(Section):
    """The real sizes of the model's units of length and time."""

    site_length: Length
    """The real length of one site, as in `7.5 m`."""
    time_unit: Annotated[Any, *with_unit("time")]
    """The real duration of one unit of model time, as in `0.25 s`."""

    @property
    def attributes(self) -> dict[str, float]:
        """The scale in metres and seconds, as the attributes of a store."""
        return units.Scale(self.site_length.size, self.time_unit.size)._asdict()
