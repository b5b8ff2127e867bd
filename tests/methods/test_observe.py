"""The section `observe`: its file, its store and its figure."""

import json

import numpy as np
import pytest
import xarray as xr

import isep
from isep.engine.storage import export, stores
from isep.figures import observe as figure
from isep.figures import style
from tests.figures.test_figures import methods_of, stores_of, words

TEXT = '''\
"""Größen."""
from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr


@dataclass
class Scale:
    factor: float


def mine(run):
    sides = xr.DataArray([1, run.L], coords={"side": ["$up_", f"down{run.L}"]})
    moved = (run.position - run.position[0]).mean("particle")
    arrays = {"moved": moved, "film": run.occupation, "sides": sides}
    return {"J": Scale(2).factor * moved[-1], "current": np.nan if run.L > 9 else 1, **arrays}


if __name__ == "__main__":
    raise SystemExit
'''


@pytest.fixture
def study(tmp_path):
    def study(text=TEXT, name="mine", **section):
        (tmp_path / "mine.py").write_bytes(text if isinstance(text, bytes) else text.encode())
        section = {
            "function": f"{tmp_path}/mine.py:{name}",
            "L": [6, 8],
            "time": "L",
            "frames": 2,
            "replicas": 5,
        } | section
        return {"I": 1, "rho": 0.5, "potentials": {"c": {"kind": "contact", "J": 0.5}}, "observe": section}

    return study


def method(study):
    return next(each for each in methods_of(study) if each.name == "observe")


def test_the_store_holds_what_the_function_gives_in_this_process(study):
    store, namespace = stores_of(study())["observe"], {"__name__": __name__}
    exec(TEXT.replace("from __future__ import annotations", ""), namespace)
    for L in (6, 8):
        alone = isep.kmc.observe(
            isep.Model(1, isep.Contact(0.5)),
            L // 2,
            L,
            namespace["mine"],
            time=L,
            frames=2,
            replicas=5,
            seed=1,
        )
        point = store.sel(L=L).squeeze(drop=True).sel(t=alone.t, site=alone.site, side=alone.side)
        for name in alone.data_vars:
            np.testing.assert_array_equal(point[name], alone[name])
    # Each L has its own labels, and NaN at those of the other.
    assert store.t.values.tolist() == [0, 3, 4, 6, 8] and store.side.values.tolist() == [
        "$up_",
        "down6",
        "down8",
    ]
    assert store.moved.isnull().squeeze().values.tolist() == [[0, 0, 1, 0, 1], [0, 1, 0, 1, 0]]
    assert (store.time.values.tolist(), store.N.values.ravel().tolist()) == ([6, 8], [3, 4])
    assert store.J_parameter == 0.5 and (store.function, store.function_text) == ("mine", TEXT)
    assert (
        method(json.loads(store.config)["studies"]["s"]).points[0].identity
        == method(study()).points[0].identity
    )


def test_the_store_is_exported_and_may_be_saved_again(study, tmp_path):
    stores.write(stores_of(study(L=[10, 12]))["observe"], tmp_path / "observe.zarr")
    export.export(tmp_path / "observe.zarr", tmp_path / "film.csv", along="site")
    assert len((tmp_path / "film.csv").read_text().splitlines()) > 3 * (10 + 12)
    export.export(tmp_path / "observe.zarr", tmp_path / "all.nc")
    xr.open_zarr(tmp_path / "observe.zarr").load().to_zarr(tmp_path / "again.zarr")
    again = stores.read(tmp_path / "again.zarr")
    assert again.current.isnull().all() and (again.status == "not_finite").all()
    assert isep.in_units(again, "2 m", "1 s").J.equals(
        again.J.assign_coords(isep.in_units(again.J, "2 m", "1 s").coords)
    )
    assert list(method(study()).notes(lambda: again)) == [
        "2 not_finite",
        "the first with NaN or an infinity has current in 5 of 5 replicas",
    ]


def test_the_figure_has_a_panel_for_each_entry(study):
    store = stores_of(study(L=[6, 8, 10]))["observe"]
    with style.styled():
        drawn = figure.draw({"observe": store})
        drawn.draw_without_rendering()
    panels = {axes.get_ylabel(): axes for axes in drawn.axes}
    J = store.J.values.ravel()
    np.testing.assert_array_equal(panels["J"].lines[0].get_xydata(), [[6, J[0]], [8, J[1]], [10, np.nan]])
    assert panels["J"].lines[-1].get_xydata().tolist() == [[10, J[2]]]
    assert panels["moved"].lines[0].get_xdata().tolist() == [0, 3, 6]
    assert "The map of film shows 1 of 3 points." in words(drawn) and "not_finite" in words(drawn)


def test_an_unsolvable_rule_has_no_gibbs_start(study):
    rules = {"rho": 0.5, "rules": {"r": {"hops": {"1": "1 + (g == 2) * (b == 1)"}, "d": 2}}}
    store = stores_of(rules | {"observe": study(L=6, start="gibbs")["observe"]})["observe"]
    assert store.status.item() == "not_solvable"
    assert "No point has a value." in words(figure.draw({"observe": store}))


def test_an_entry_must_keep_its_dimensions_between_points(study):
    text = "def mine(run):\n    return {'a': run.position[0] if run.L > 6 else 1}"
    with pytest.raises(
        isep.IsepError, match=r"mine.py:mine: the entry a is a number at one point, but an array"
    ):
        stores_of(study(text))


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
    ],
)
def test_how_the_file_was_saved_does_not_count(study, saved):
    assert method(study(saved)).section.function.text == TEXT


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "main"}, r"observe.function: .*mine.py has no function main. It defines mine"),
        ({"name": "factor"}, "has no function factor"),
        ({"function": "mine.py"}, "must name a file and a function in it, as in mine.py:longest_jam"),
        ({"function": "nowhere.py:f"}, "nowhere.py cannot be read: No such file"),
        ({"text": "x = 1\ndef mine(run)\n"}, "mine.py, line 2: is not valid Python: expected ':'"),
        ({"text": "mine = 1\nreturn 3"}, "line 2: is not valid Python"),
        ({"text": "mine = 1\n\0"}, "is not valid Python"),
        ({"text": TEXT.encode("cp1252")}, "save it as UTF-8"),
        ({"frames": 10**6, "L": 100}, "frames × L"),
        ({"warmup": "auto"}, "auto is for hop rules"),
    ],
)
def test_a_bad_section(study, arguments, message):
    with pytest.raises(ValueError, match=message):
        _ = method(study(**arguments)).points


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "import json\ndef part():\n    json.loads('')\ndef mine(run):\n    part()",
            r"line 3, `json.loads\(''\)`: JSONDecodeError",
        ),
        ("import sys\ndef mine(run):\n    sys.exit(3)", r"line 3, `sys.exit\(3\)`: SystemExit: 3"),
        ("import not_there\nmine = 1", "line 1, `import not_there`: ModuleNotFoundError"),
        ("def mine():\n    pass", r"cannot call mine\(run\): TypeError"),
        ("from math import *", r"cannot call mine\(run\): AttributeError"),
    ],
)
def test_an_exception_names_the_line_of_the_users_file(study, text, message):
    with pytest.raises(isep.IsepError, match=rf"replica 0: .*mine.py.*{message}"):
        stores_of(study(text))
