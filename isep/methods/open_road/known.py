"""The exact current of a road, where a formula or a small generator gives it cheaply."""

import math

from isep.methods.open_road.road import Road


def current(road: Road) -> float:
    """NaN where it is not known."""
    return 0.0 if road.is_closed else math.nan
