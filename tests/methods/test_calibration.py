"""What the summary and the written config say of a fit, and whether a lane could have its numbers."""

import re

import numpy as np
import pytest

from isep import methods
from isep.engine import config
from isep.figures.calibration import draw
from isep.fitting.diagram.summary import describe, with_error
from isep.methods.best_model import config_text
from isep.methods.calibration import Calibration
from tests import traffic

CLEAN, CURVE = traffic.fortnight(days=5), traffic.barrier_curve(2.2, 6)
KM_IN_A_MILE = 1.609344


@pytest.fixture
def fitted(tmp_path):
    """Fit the curve that made the data, after their flows and speeds are multiplied."""

    def fitted(flow=1, speed=1, rows=slice(None), order=slice(None), unit="km/h", E0=2.2, **section):
        table = CLEAN.assign(flow=flow * CLEAN.flow, speed=speed * CLEAN.speed)
        table[rows].iloc[order].to_csv(tmp_path / "d.csv")
        section |= {"flow": {"column": "flow", "unit": "1/h"}, "speed": {"column": "speed", "unit": unit}}
        potentials = {"p": {"kind": "linear_barrier", "E0": E0, "d": 6}}
        study = {
            "I": 1,
            "potentials": potentials,
            "calibration": {"data": str(tmp_path / "d.csv"), **section},
        }
        made = methods.of(config.from_data({"studies": {"s": study}}))
        (method,) = (each for each in made if isinstance(each, Calibration))
        store = method.dataset([method.row(point, point.compute(0, 1, None, 0)) for point in method.points])
        return store, "".join(method.notes(lambda: store))

    return fitted


def assert_says(text, words, truth, unit):
    """After the words comes a value with an error bar that reaches the truth, and its unit."""
    found = re.search(rf"{words} +([\d,.]+) ± ([\d.]+) {unit}(?!\w)", text)
    value, error = (float(each.replace(",", "")) for each in found.groups())
    assert abs(value - truth) < 4 * error < 0.1 * truth


@pytest.mark.parametrize(("unit", "road", "km"), [("km/h", "km", 1), ("mph", "mile", KM_IN_A_MILE)])
def test_the_summary_gives_the_best_model_in_the_units_of_the_data(fitted, unit, road, km):
    store, summary = fitted(speed=1 / km, unit=unit)
    capacity, density = traffic.peak(*CURVE)
    assert store.density.units.endswith(road)
    assert_says(summary, "  capacity", capacity, "1/h")
    assert_says(summary, "free speed", traffic.FREE_SPEED / km, unit)
    assert_says(summary, "density at capacity", density * km, store.density.units)
    assert_says(summary, "vehicle length", 1000 * traffic.LENGTH, "m")
    assert_says(summary, "the data show a capacity of", capacity, "1/h")
    assert "reject" not in summary

    text, limit = config_text("s", {"calibration": store}), 45 if km == 1 else 25
    assert "no speed limit" in text
    assert_says(text, f"at {limit} {unit}:", limit * km * np.interp(-limit * km, -CURVE[1], CURVE[0]), "1/h")


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"length": "7.5 m"}, r"vehicle length +7\.5 m, as given"),
        ({"E0": 1.5}, r"m, without an error bar.*The data reject this curve.*have no error bar: length\."),
        ({"rows": CLEAN.occupancy < 10}, "  capacity +not fixed by the data"),
    ],
)
def test_the_summary_says_why_a_number_has_no_error_bar(fitted, given, words):
    store, summary = fitted(**given)
    assert re.search(words, summary, re.DOTALL)
    assert ("under a speed limit" in config_text("s", {"calibration": store})) == ("rows" not in given)


def test_a_rejected_curve_without_free_parameters_names_none(fitted):
    store, _ = fitted(E0=1.5, length="7.5 m")
    as_read = store.assign(rejected=store.rejected.where(store.rejected != ""))
    assert list(describe(as_read))[-1].endswith("include that misfit.")


def test_the_summary_warns_of_noise_that_a_fit_could_not_remove(fitted):
    rng = np.random.default_rng(1)
    noise = rng.normal(1, 0.15, len(CLEAN))
    assert "densities may be off" not in fitted(flow=noise)[1]
    assert "densities may be off" in fitted(flow=noise, order=rng.permutation(len(CLEAN)), time=[])[1]


def test_a_file_that_is_too_short_ranks_no_curves(fitted):
    store, summary = fitted(speed=1 + 0.1 * traffic.drifting(np.random.default_rng(1), len(CLEAN), 0.995))
    assert store.status.item() == "unresolved"
    assert "too short to rank the curves" in summary
    assert "±" not in summary
    assert "wins" not in summary


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(1863.94, 12.3, "1,864 ± 12"), (7.4822, 0.0941, "7.482 ± 0.094"), (1863.94, np.nan, "1,864")],
)
def test_a_value_has_as_many_digits_as_its_error(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"flow": 3}, "no lane of vehicles has a capacity of 5,"),
        ({"flow": 2}, "no lane of vehicles has a capacity of 3,"),
        ({"flow": 3, "rows": CLEAN.occupancy < 10}, "a capacity of at least"),
        ({"flow": 1 / 12}, "a capacity of 15"),
        ({"unit": "m/h"}, "speed in m/h"),
        ({"unit": "m/s"}, "no lane of vehicles has a free speed of 39"),
        ({"speed": 1 / 5, "traffic": "vehicles"}, "no lane of vehicles has a length of 1."),
    ],
)
def test_wrong_lanes_and_units_are_implausible(fitted, given, words):
    store, summary = fitted(**given)
    assert store.status.item() == "implausible"
    assert words in summary
    assert "give `lanes`. Is each unit right" in summary


def test_the_figure_marks_an_implausible_fit(fitted):
    (legend,) = draw({"calibration": fitted(flow=3)[0]}).legends
    assert [each.get_text()[:1] for each in legend.get_texts() if "(implausible)" in each.get_text()] == ["p"]


@pytest.mark.parametrize(
    ("given", "metres", "remark"),
    [
        ({}, 7.5, None),
        ({"flow": 3, "lanes": 3}, 7.5, None),
        ({"speed": 1 / 5}, 1.5, "cyclists"),
        ({"speed": 1 / 25, "flow": 2}, 0.15, "walkers"),
        ({"speed": 1 / 25, "flow": 2, "traffic": "Walkers"}, 0.15, None),
        ({"unit": "m/h", "traffic": "other"}, 0.0075, None),
    ],
)
def test_other_traffic_is_fitted_on_purpose(fitted, given, metres, remark):
    store, summary = fitted(**given)
    assert store.status.item() == "ok"
    assert store.site_length.item() == pytest.approx(
        metres, rel=4 * (store.length_stderr / store.length).item()
    )
    assert (f"suits {remark}" in summary) if remark else ("suits" not in summary)
