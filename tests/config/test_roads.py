"""The `roads` of a config, and files of speeds as people save them."""

import json
import re

import pytest

from isep import methods
from isep.engine import config
from isep.errors import ConfigError
from isep.methods.open_road import OpenRoad

FACTORS = (1.5, 0.25, 2.0, 1.0, 0.75)
COLUMN = "1.5\n0.25\n2\n1\n0.75\n"
PAIRS = "1,1.5\n2,0.25\n3,2\n4,1\n5,0.75\n"
GERMAN = PAIRS.replace(",", ";").replace(".", ",")


def data(road, L=5, I=1, **study):
    section = {"L": L, "rho_left": 1, "rho_right": 0, "time": 10, "roads": {"r": road}}
    return {"studies": {"s": {"I": I, "open_road": section, **study}}}


def method(loaded):
    return next(each for each in methods.of(loaded) if isinstance(each, OpenRoad))


def speeds(loaded):
    return [point.road.speed for point in method(loaded).points]


@pytest.fixture
def table(tmp_path):
    def load(content, L=5):
        (tmp_path / "rates.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        (tmp_path / "c.json").write_text(json.dumps(data({"kind": "table", "speed": "rates.csv"}, L)))
        return config.load([tmp_path / "c.json"])

    return load


@pytest.mark.parametrize(
    ("given", "L", "I", "sites"),
    [
        ({}, 9, 2, [5, 6]),
        ({"at": 0.07}, 100, 1, [7]),
        ({"at": "1/3", "width": 3}, 9, 2, [3, 4, 5]),
        ({"at": 0}, 9, 1, [1]),
        ({"at": 1}, 9, 1, [9]),
    ],
)
def test_a_bottleneck_starts_at_the_ceiling_of_at_times_L(given, L, I, sites):
    (speed,) = speeds(config.from_data(data({"kind": "bottleneck", "speed": 0.3, **given}, L, I)))
    assert speed == tuple(0.3 if site in sites else 1 for site in range(1, L + 1))


def test_the_parameters_of_roads_and_potentials_stay_apart():
    soft = {"kind": "formula", "J": "speed * road_at / width", "d": 3, "width": 3, "speed": 1, "road_at": 2}
    road = {"kind": "bottleneck", "speed": [0.6, 0.3], "width": 2}
    made = method(config.from_data(data(road, potentials={"soft": soft})))
    store = made.dataset([None] * made.size)
    assert list(store.road.values) == ["r(speed=0.3)", "r(speed=0.6)"]
    names = ("road_speed", "road_width", "road_at", "speed", "width", "road_at_parameter")
    assert [list(store[name].values) for name in names] == [[0.3, 0.6], [2, 2], [0.5, 0.5], [1], [3], [2]]
    assert method(config.from_data(made.config)).config == made.config


@pytest.mark.parametrize(
    ("road", "message"),
    [
        ({"kind": "bottleneck"}, "r.speed: is missing"),
        ({"kind": "bottleneck", "speed": [-1, 1]}, "r.speed: must be at least 0"),
        ({"kind": "bottleneck", "speed": 1, "at": 3}, "r.at: must be at most 1"),
        ({"kind": "bottleneck", "speed": 1, "width": 4}, "r: covers the sites 3 to 6"),
        ({"kind": "plain", "speed": 1}, "r.speed: is an unknown key"),
        ({"kind": "tabel"}, "did you mean 'table'"),
        ({"kind": "table", "speed": [1, 2]}, "r.speed: has 2 factors, but the road has L = 5"),
        ({"kind": "table", "speed": {"6": 1}}, "lists site 6, but the road ends"),
        ({"kind": "table", "speed": {"2": 1, "2.0": 3}}, "site 2 is listed twice"),
        ({"kind": "table", "speed": 0.5}, "must be a file, a list"),
        ({"kind": "table", "speed": "nowhere.csv"}, "nowhere.csv: cannot be read"),
    ],
)
def test_a_faulty_road_names_its_key(road, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        config.from_data(data(road))


@pytest.mark.parametrize(
    "content",
    [
        COLUMN,
        PAIRS,
        GERMAN,
        COLUMN.replace(".", ","),
        "Gene 12, run 2\n\nrate\n" + COLUMN.replace(".", ","),
        COLUMN.replace("\n", ",,\n"),
        COLUMN.replace("\n", "\r\n\r\n"),
        PAIRS.replace("\n", "\r"),
        PAIRS.replace(",", ", "),
        PAIRS.replace(",", "\t"),
        "50 codons\n" + PAIRS.replace(",", "   ").replace("\n", " \n  "),
        GERMAN.replace(";", " "),
        "sep=;\nOrt;Faktor\n;\n" + GERMAN + ";\n",
        "# made by hand\n" + PAIRS.replace("\n", " # slow\n", 1),
        '"site","factor"\n1,"1,5"\n2,"0,25"\n3,2\n4,1\n5,"0,75"',
        "factor,site\n0.75,5\n1.5,1\n0.25,2\n2,3\n1,4\n",
        "  1.5E+000\n  2.5E-001\n  2.0\n  1.\n  3/4",
        PAIRS.encode("utf-8-sig"),
        PAIRS.encode("utf-16"),
        PAIRS.encode("utf-16-be"),
        ("Größe\n" + COLUMN).encode("cp1252"),
    ],
)
def test_a_file_is_read_as_people_save_it(table, content):
    assert speeds(table(content)) == [FACTORS]


def test_whole_numbers_after_a_comma_are_factors_if_the_sites_show_it(table):
    assert speeds(table("1,5\n2,3\n3,1\n4,1\n5,2")) == [(5, 3, 1, 1, 2)]
    assert speeds(table("1,5\n2,3\n1,1\n4,1\n5,2")) == [(1.5, 2.3, 1.1, 4.1, 5.2)]
    assert speeds(table("site,factor\n4,3\n", L=[4, 5])) == [(1, 1, 1, 3), (1, 1, 1, 3, 1)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (COLUMN + "1\n1\n", "line 6: has 7 factors, but the road has L = 5"),
        (COLUMN.replace("0.25", ""), "line 2 has none"),
        (PAIRS.replace("5,0.75\n", ""), "line 4: has 4 factors"),
        (PAIRS.replace("3,2\n", ""), "line 3: gives site 4, but site 3 is missing"),
        (PAIRS.replace("3,2", "2,2"), "line 3: site 2 is listed twice"),
        (PAIRS.replace("3,2", "3,"), "line 3: speed at site 3 must be a number"),
        (PAIRS.replace("3,2", "3"), "line 3: has 1 cell, but most rows have 2"),
        (PAIRS.replace("3,2", "3,2,7"), "line 3: has 3 cells, but most rows have 2"),
        (PAIRS.replace("\n", ",\n").replace("3,2,", "3,2,7"), "line 3: must hold a site and its factor"),
        ("rate\n" + COLUMN.replace("0.25", "−0.25"), "line 3: speed at site 2 must be a number from 0"),
        (COLUMN.replace("1.5", "NaN"), "line 1: speed at site 1"),
        (COLUMN.replace("0.25", "#N/A"), "line 2: speed at site 2"),
        (COLUMN.replace("0.25", "0,25"), "line 2: 0,25 differs"),
        ("1,\n2,\n3,\n4,\n5,\n", "line 1: speed at site 1"),
        ("0,1\n1,1\n2,3\n3,1\n4,1\n", "line 1: a site must be between 1"),
        ("4,3\n", "line 1: 4,3 may be one factor, or a site"),
        ("900\n1,200\n800\n700\n950\n", "line 2: the comma in 1,200"),
        ("2,O.5\n5,0.5\n", "line 1: is neither a header"),
        (PAIRS.replace("1.5", "1.5?"), "line 1: is neither a header"),
        ("site,factor\n", "has no row of numbers"),
        (b"PK\x03\x04\x14\x00\x00\x00", "is a damaged workbook"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", "is not a text file"),
    ],
)
def test_a_fault_names_the_file_and_the_line(table, content, message):
    with pytest.raises(ConfigError, match=rf"roads\.r\.speed: .*rates\.csv: .*{re.escape(message)}"):
        table(content)


def test_a_path_starts_from_where_it_was_named(table, tmp_path, monkeypatch):
    inline = config.from_data(data({"kind": "table", "speed": list(FACTORS)}))
    (other := tmp_path / "other").mkdir()
    (other / "rates.csv").write_text("2\n" * 5)
    (other / "more.yaml").write_text("seed: 0")
    monkeypatch.chdir(other)
    assert method(table(GERMAN)).config == method(inline).config
    assert speeds(config.load([tmp_path / "c.json", other / "more.yaml"])) == [FACTORS]
    named_here = data({"kind": "table", "speed": "rates.csv"})
    assert speeds(config.load([tmp_path / "c.json"], named_here)) == [(2,) * 5]
    assert speeds(config.from_data(named_here)) == [(2,) * 5]
