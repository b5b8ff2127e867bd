"""A whole method in one module. Importing it registers the method."""

from dataclasses import dataclass

from isep import methods
from isep.config.messages import Section
from isep.glossary import Variable
from isep.methods.base import Picture, Swept
from isep.simulation.tally import single


@dataclass(frozen=True)
class Stride:
    jump: int
    hops: int

    VERSION, CORRECTIONS, group, seconds = 1, (), 1, 1e-3

    @property
    def identity(self):
        return f"toy {self.jump} {self.hops}"

    def compute(self, first, count, state, deadline):
        return single(way=self.jump * self.hops)


class Toy(Swept):
    name = "toy_walk"
    point_class = Stride
    shared_keys = ()
    variables = {"way": Variable("distance covered", "site")}  # noqa: RUF012
    pictures = (Picture("strides", f"{__spec__.name}:draw", ("toy_walk",), "How far it gets."),)

    class Settings(Section):
        hops: list[int]

    @property
    def axes(self):
        return {"hops": self.section.hops}

    def point(self, model, hops):
        return Stride(model.jump, hops)

    def row(self, point, tally):
        return tally.summed

    def notes(self, store):
        yield f"furthest {int(store().way.max())}"


def draw(stores):
    from isep.figures import panel

    figure, (axes,) = panel.grid(1)
    axes.plot(stores["toy_walk"].way.values.ravel())
    return figure


methods.KINDS.append(Toy)
