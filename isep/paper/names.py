"""The paper's parameters, and the names that config/paper.yaml gives to its potentials."""

JUMPS = (1, 2, 3, 4)
STRENGTHS = (-1, -0.5, 0, 0.5, 1)
CENTRES = (3, 5, 8)


def contact(J: float) -> str:
    return f"contact(J={J:g})"


def well(g0: int) -> str:
    return f"well(g0={g0})"
