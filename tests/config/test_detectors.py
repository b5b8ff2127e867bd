"""Detector files as they are saved."""

import re

import numpy as np
import pytest

from isep.engine import config
from isep.errors import ConfigError

SPEED = np.round(np.linspace(120, 10, 300), 1)
FLOW = np.round(2400 * np.sin(np.linspace(0.1, 2.6, 300)))
COLUMNS = {"flow": {"column": "Flow", "unit": "veh/h"}, "speed": {"column": "Speed", "unit": "km/h"}}
BY_NUMBER = {"flow": {"column": 2, "unit": "veh/h"}, "speed": {"column": 3, "unit": "km/h"}}


def lines(form):
    return "".join(form.format(q=q, v=v) + "\n" for q, v in zip(FLOW, SPEED, strict=True))


PLAIN = "Time,Flow,Speed\n" + lines("2026-03-02 08:00,{q},{v}")


@pytest.fixture
def load(tmp_path):
    def load(content, **section):
        (tmp_path / "d.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        given = {key: value for key, value in (COLUMNS | section).items() if value}
        study = {"I": 1, "calibration": {"data": str(tmp_path / "d.csv"), **given}}
        return config.from_data({"studies": {"s": study}}).studies["s"].calibration.measured

    return load


@pytest.mark.parametrize(
    ("content", "section"),
    [
        (PLAIN, {}),
        (f"```csv\n{PLAIN}Total,480000,19500\n```\n", {}),
        (PLAIN.replace("Speed\n", "Speed\nt,1486,about 76\n"), {}),
        (PLAIN.replace("\n", "\r\n").encode("utf-16"), {}),
        ("Station 12, lane 2\nCounted:,300\n\n" + PLAIN, {}),
        (PLAIN.replace("Speed\n", "Speed\n,veh/h,km/h\n"), {}),
        (PLAIN.replace("Flow,Speed", "flow (veh/h),SPEED [km/h]"), {}),
        ("Flow,Speed\n" + lines("{q:.3E},{v:.3E}"), {}),
        (lines("02/03/2026,{q},{v},fine"), BY_NUMBER),
        (lines("08:00   {q:6}   {v:6}"), BY_NUMBER),
        ("Road\tFlow\tSpeed\n" + lines("A 1, north\t{q:,.0f}\t{v}"), {}),
        ("Flow,Speed\n" + lines('"{q:,.0f}",{v}'), {}),
        (
            ("Straße;Flow;Speed\n" + lines("Süd;{q:_.0f};{v}").replace(".", ",").replace("_", ".")).encode(
                "cp1252"
            ),
            {},
        ),
        (("Straße;Flow;Speed\n" + lines("Süd;{q};{v}")).encode("cp1252"), {}),
    ],
)
def test_a_file_is_read_as_it_is_saved(load, content, section):
    rows = load(content, **section).rows
    np.testing.assert_allclose(rows.speed, SPEED / 3.6)
    np.testing.assert_allclose(rows.density, FLOW / SPEED / 1000)


def test_a_title_in_a_windows_code_page_is_found(load):
    content = PLAIN.replace("Flow", "Stärke").encode("cp1252")
    assert len(load(content, flow={"column": "Stärke", "unit": "Kfz/h"}).rows.speed) == 300


def test_dropouts_are_counted_by_their_reason(load):
    dropouts = "t,,\nt,5,\nt,ERR,3\nt,-1,-1\nt,0,0\nt,60,0\n"
    rows = load(PLAIN.replace("Speed\n", "Speed\nt,,\n") + dropouts).rows
    assert (len(rows.speed), list(rows.left_out.values())) == (300, [4, 1, 1, 1])


@pytest.mark.parametrize(
    ("content", "section", "message"),
    [
        (PLAIN.replace("Flow", "Count"), {}, "has no column 'Flow'. Its columns are 1 ('Time'), 2 ('Count')"),
        (PLAIN, {"flow": {"column": "Time", "unit": "veh/h"}}, "has no number in the column 1 ('Time')"),
        (PLAIN, {"flow": {"column": "Speed", "unit": "veh/h"}}, "name the same column"),
        (PLAIN, {"flow": {"column": "Flow", "unit": "km/h"}}, "flow.unit: must have a unit of flow"),
        (PLAIN, {"flow": None}, "takes two of density, speed and flow"),
        (PLAIN, {"length": "7.5"}, "length: must have a unit of length"),
        (PLAIN, {"length": "7.5 km"}, "length leaves no room"),
        (PLAIN, {"parameters": ["E0"]}, "parameters: the parameter 'E0' cannot be fitted"),
        (PLAIN[:900], {}, "and a fit needs at least 100"),
    ],
)
def test_a_fault_is_named(load, content, section, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        load(content, **section)
