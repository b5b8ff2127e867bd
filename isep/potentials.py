"""The interaction potentials J_g, and the classes from which a new kind derives."""

from isep.model.formula import Formula
from isep.model.potentials import KINDS as KINDS
from isep.model.potentials import (
    AntalSchutz,
    Contact,
    FiniteRange,
    Free,
    Gaussian,
    LinearBarrier,
    Logarithmic,
    Potential,
    RateProfile,
    Rates,
    Table,
)

__all__ = [
    "AntalSchutz",
    "Contact",
    "FiniteRange",
    "Formula",
    "Free",
    "Gaussian",
    "LinearBarrier",
    "Logarithmic",
    "Potential",
    "RateProfile",
    "Rates",
    "Table",
]
