"""The paper's parameters, and the names that config/paper.yaml gives to its potentials."""

JUMPS = (1, 2, 3, 4)
"""The jump lengths I in the paper's figures."""
STRENGTHS = (-1, -0.5, 0, 0.5, 1)
"""The strengths J of Model 1, the contact potential."""
CENTRES = (3, 5, 8)
"""The centres g0 of Model 2, the Gaussian well."""


def contact(J: float) -> str:
    """Return the name in the stores of the contact potential with strength J."""
    return f"contact(J={J:g})"


def well(g0: int) -> str:
    """Return the name in the stores of the Gaussian well that is centred at the headway g0."""
    return f"well(g0={g0})"
