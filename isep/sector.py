"""Sectors. A hop changes two headways by ±I, so a run keeps every headway mod I for ever."""

from isep.exact.sector import current

__all__ = ["current"]
