"""A fit whose numbers no lane could have is not `ok`, and its summary asks why."""

import pytest

from isep import methods
from isep.engine import config
from isep.figures.calibration import draw
from isep.methods.calibration import Calibration
from tests import traffic

CLEAN = traffic.fortnight(days=5)


@pytest.fixture
def fitted(tmp_path):
    """Fit the curve that made the data, after their flows and speeds are multiplied."""

    def fitted(flow=1, speed=1, rows=slice(None), unit="km/h", **section):
        CLEAN.assign(flow=flow * CLEAN.flow, speed=speed * CLEAN.speed)[rows].to_csv(tmp_path / "d.csv")
        section |= {"flow": {"column": "flow", "unit": "1/h"}, "speed": {"column": "speed", "unit": unit}}
        potentials = {"p": {"kind": "linear_barrier", "E0": 2.2, "d": 6}}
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
