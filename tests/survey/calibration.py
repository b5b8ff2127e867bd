"""Fits to data that are made from a known model, with noise that is correlated in time."""

import numpy as np

import isep
from isep.fitting.diagram import curves, fit
from isep.fitting.diagram.bins import Binned
from tests import traffic
from tests.survey.scoring import Size

METHOD = "calibration"
NAMES = ("length", "fitted_E0", "free_speed", "capacity", "density_at_capacity")
SHORT, LONG = Size(draws=6, seeds=1, searches=1), Size(draws=1350, seeds=4, searches=100)


def case(E0=2.0, d=8, rows=5000, highest=100.0, noise=0.06, memory=0.8):
    return dict(locals())


HARD = [case(rows=400), case(memory=0.98), case(highest=45.0), case(3.0, 10, 300, 125.0, 0.005, 0.95)]
ORDINARY = [case(d=4)]


def draw(rng):
    choices = {
        "E0": [-0.5, 0.3, 1, 2, 3],
        "d": [3, 6, 10],
        "rows": [300, 2000, 20_000],
        "highest": [60, 90, 125],
        "noise": [0.005, 0.05, 0.15],
        "memory": [0, 0.8, 0.95],
    }
    return case(**{key: rng.choice(values).item() for key, values in choices.items()})


def vary(near, rng):
    key = str(rng.choice(list(near)))
    return near | {key: draw(rng)[key]}


def compare(case, seed):
    """Without the baselines, which have no error bars."""
    options = dict(case)
    curve = traffic.barrier_curve(E0 := options.pop("E0"), d := options.pop("d"))
    data = Binned.of(*traffic.measured(np.random.default_rng(seed), curve, **options))
    found = fit.fit(curves.of_model(isep.Model(1, isep.LinearBarrier(1, d)), ("E0",)), data, None, seed)
    if found.is_open.any() or not found.is_converged:
        return {}
    truths = (traffic.LENGTH, E0, traffic.FREE_SPEED, *traffic.peak(*curve))
    return dict(zip(NAMES, zip(found.values, found.errors, truths, strict=True), strict=True))
