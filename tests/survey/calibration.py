"""Fits to data that are made from a known curve, as detectors would measure it."""

from functools import cache

import numpy as np

import isep
from isep.fitting.diagram import curves, readings
from isep.fitting.diagram.bins import Binned
from isep.fitting.diagram.fit import Fit
from tests import traffic
from tests.survey.scoring import Size

METHOD = "calibration"
FITTED = ("length", "fitted_E0", "free_speed", "capacity", "density_at_capacity")
NAMES = (*FITTED, "limited_flow", "capacity_measured")
SHORT, LONG = Size(draws=3, seeds=1, searches=1), Size(draws=4000, seeds=4, searches=100)
LIMITS = np.array([25.0, 45.0])


def case(
    E0=2.0,
    d=8,
    rows=5000,
    highest=100.0,
    noise=0.06,
    memory=0.8,
    road="drifting",
    minutes=0,
    curve="own",
    kmh=0,
):
    """Describe a file.

    The speeds have a relative `noise` with this `memory`, and another of so many `kmh`. `minutes` is the
    span of a count that scatters, or 0 for an exact density. `curve` names the true curve.
    """
    return dict(locals())


HARD = [
    case(rows=400),
    case(memory=0.98),
    case(highest=45.0),
    case(3.0, 10, 300, 125.0, 0.005, 0.95),
    case(0.0, 3, 8640, 110.0, 0.0, 0.0, "scattered jam", kmh=3),
    case(3.0, 6, 8640, 100.0, 0.03, 0.0, "two jams"),
    case(3.0, 6, 2000, 125.0, 0.02, 0.0, "rush hours", 1),
    case(0.3, 3, 20_000, 125.0, 0.005, 0.0, "shuffled", 5),
    case(1.0, 6, 2000, 90.0, 0.02, 0.8, "drifting", 1, "drake"),
    case(1.0, 6, 20_000, 125.0, 0.05, 0.0, "scattered jam", 1, "underwood"),
    case(1.0, 10, 300, 125.0, 0.02, 0.0, "scattered jam", 15, "triangular"),
    case(3.0, 10, 2000, 60.0, 0.05, 0.0, "rush hours", 5, "newell"),
    case(3.0, 10, 8000, 125.0, 0.005, 0.0, "rush hours"),
    case(1.0, 6, 20_000, 90.0, 0.005, 0.0, "drifting", 1),
    case(0.3, 10, 20_000, 125.0, 0.05, 0.0, "breakdowns", 1, "drake"),
    case(3.0, 6, 8064, 60.0, 0.0, 0.0, "rush hours", 5),
    case(3.0, 3, 300, 90.0, 0.005, 0.0, "one jam", 5),
    case(2.0, 6, 4032, 100.0, 0.02, 0.0, "rush hours", 0, "s3"),
    case(2.0, 6, 4032, 100.0, 0.02, 0.0, "rush hours", 0, "s3 by a line"),
    case(2.0, 3, 2000, 60.0, 0.005, 0.0, "rush hours", 0, "triangular"),
]
ORDINARY = [case(d=4)]


def draw(rng):
    choices = {
        "E0": [-0.5, 0.3, 1, 2, 3],
        "d": [3, 6, 10],
        "rows": [300, 2000, 8000, 20_000],
        "highest": [60, 90, 125],
        "noise": [0.005, 0.02, 0.05, 0.15],
        "memory": [0, 0, 0.8, 0.95],
        "road": [
            "drifting",
            "rush hours",
            "rush hours",
            "one jam",
            "two jams",
            "scattered jam",
            "breakdowns",
            "shuffled",
        ],
        "minutes": [0, 0, 1, 5, 15],
        "curve": ["own"] * 7
        + ["s3", "triangular", "underwood", "drake", "newell", "other d", "s3 by a line"],
        "kmh": [0, 0, 0, 3],
    }
    return case(**{key: rng.choice(values).item() for key, values in choices.items()})


def vary(near, rng):
    key = str(rng.choice(list(near)))
    return near | {key: draw(rng)[key]}


@cache
def true_curve(name, E0, d):
    if name in ("own", "other d"):
        return traffic.barrier_curve(E0, d + 2 * (name == "other d"))
    return traffic.other_curve(name.split()[0])


def measured(case, seed):
    rng, rows, highest = np.random.default_rng(seed), case["rows"], case["highest"]
    curve, days = true_curve(case["curve"], case["E0"], case["d"]), -(-rows // 288)
    density = {
        "drifting": lambda: traffic.measured(rng, curve, rows, highest)[0],
        "rush hours": lambda: traffic.rush_hours(rng, days, highest),
        "shuffled": lambda: rng.permutation(traffic.rush_hours(rng, days, highest)),
        "one jam": lambda: traffic.few_jams(rng, rows, highest, 1, 120),
        "two jams": lambda: traffic.few_jams(rng, rows, highest, 2, 60),
        "scattered jam": lambda: traffic.scattered_jam(rng, rows, highest),
        "breakdowns": lambda: traffic.breakdowns(rng, days, highest),
    }[case["road"]]()
    speed = np.interp(density, *curve) * abs(
        1 + case["noise"] * traffic.drifting(rng, len(density), case["memory"])
    )
    speed += np.minimum(case["kmh"], speed / 6) * rng.normal(size=len(speed))
    return traffic.counted(rng, density, speed, case["minutes"]) if case["minutes"] else (density, speed)


def compare(case, seed):
    """Compare every number that has an error bar, also where the data leave another one open."""
    try:
        data = Binned.of(*measured(case, seed))
    except ValueError:  # too few bins
        return {}
    if np.isnan(data.widening):
        return {}
    is_line = case["curve"] == "s3 by a line"
    model = isep.Model(1, isep.LinearBarrier(0 if is_line else 1, case["d"]))
    found = Fit(curves.of_model(model, () if is_line else ("E0",)), data, None, seed).numbers(LIMITS)
    density, speed = true_curve(case["curve"], case["E0"], case["d"])
    flow = density * speed
    compared = {"capacity_measured": (*readings.measured_capacity(data, seed), flow.max())}
    if not found.is_converged:
        return compared
    truths = (traffic.LENGTH, case["E0"], traffic.FREE_SPEED, flow.max(), density[flow.argmax()])
    count = len(FITTED) if case["curve"] == "own" else 3  # another curve has no such parameters
    fitted = zip(found.values[-count:], found.errors[-count:], truths[-count:], strict=True)
    limited = np.maximum(
        LIMITS * np.interp(-LIMITS, -speed, density), [flow[speed <= each].max() for each in LIMITS]
    )
    compared["limited_flow"] = (found.limited_flows, found.limited_errors, limited)
    return compared | dict(zip(FITTED[-count:], fitted, strict=True))
