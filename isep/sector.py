"""The exact current of one sector, or ergodic component, of a ring.

A hop changes two headways by ±I, so a run conserves every headway mod I and never leaves its sector.
"""

from isep.exact.sector import current

__all__ = ["current"]
