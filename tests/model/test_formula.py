"""Formulas: their values, their faults, and their place in a sweep."""

import json
import math
import pickle

import numpy as np
import pytest

import isep
from isep import Formula, Model, config
from isep.config import potentials
from isep.methods.parameters import coordinate_name

SOFT = {"J": "-A * exp(-g / width)", "d": 12, "A": 2, "width": 3}


def load(tmp_path, potential, jumps="2"):
    file = tmp_path / "c.yaml"
    text = f"studies:\n  s:\n    I: {jumps}\n    rho: 0.3\n    potentials:\n      p: {potential}\n"
    file.write_text(text, encoding="utf-8")
    return config.load([file]).studies["s"]


@pytest.mark.parametrize(
    ("text", "at_4"),
    [
        ("2 * g^2 + 1", 33),
        ("-g^2", -16),
        ("2^3^2 / 8 / g", 16),
        ("g**-1 + 2^-1", 0.75),
        ("I + d / 10", 2.5),
        ("g % 3 + 7 // 2", 4),
        ("1 if I < g <= 4 and not g == 3 else 2", 1),
        ("0 if g == 3 else 1 / (g - 3)", 1),
        ("(g > 3) + (g > 3)", 2),
        ("min(g, 3, 7) + max(g, 1) + abs(-1) + floor(1.5) + ceil(1.5)", 11),
        ("sqrt(g) + log(e) + cos(pi) + sin(pi / 2) + tanh(0)", 3),
        ("−2 ×\n g", -8),
        ("exp(-45 * g^2)", 0),
        (0.5, 0.5),
    ],
)
def test_values(text, at_4):
    energy = Formula(J=text, d=5).energy([2, 4, 6], 2)
    assert energy.tolist() == pytest.approx([0, at_4, 0], abs=1e-15)


def test_a_formula_for_the_rates():
    model = Model(2, Formula(u="1 + b / (g - I)", d=5, b=3))
    assert model.rate_table(6) == pytest.approx([0, 0, 0, 4, 2.5, 2, 1])
    assert isep.generator.check(model, N=3, L=11).gibbs_residual < 1e-12


def test_look_alike_letters_are_one_name():
    assert Formula(J="\u00b5 * g", d=3, **{"\u00b5": 2}).energy(3, 1) == 6


@pytest.mark.parametrize(
    ("formula", "table"),
    [
        (Formula(**SOFT), isep.Table({g: -2 * math.exp(-g / 3) for g in range(3, 13)})),
        (Formula(J="0.1 + 0.2 if g == 4 else 0", d=30), isep.Table({4: 0.3})),
        (Formula(u="min(1, g / 5)", d=9), isep.Rates({3: 0.6, 4: 0.8})),
    ],
)
def test_a_formula_is_the_same_point_as_its_table(formula, table):
    models = [pickle.loads(pickle.dumps(Model(2, each))) for each in (formula, table)]
    assert models[0].identity == models[1].identity
    first, second = (isep.kmc.simulate(model, N=6, L=24, time=20, replicas=4) for model in models)
    assert float(first.current) == float(second.current) > 0


def test_a_table_keeps_its_released_identity():
    identity = Model(2, isep.Table({2: 1, 3: 0, 4: 0.5})).identity
    assert identity == '["table", [["J", [[2, 1.0], [3, 0.0], [4, 0.5]]]], 2, 1.0, 0.0]'


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('J: "9**9**9**9"', "p.J: is not finite at g = 3: a part of it is too large"),
        ('J: "exp(709) / (exp(709) * 3)"', "p.J: is not finite at g = 3"),
        ('J: "1 / (g - 5)"', r"p.J: is not finite at g = 5: it divides by 0 \(for I = 2\)"),
        ('J: "(4 - g)^0.5"', "p.J: is not finite at g = 5: .* no real value"),
        ('u: "6 - g"', "p.u: must be greater than 0, not 0, at g = 6"),
        ('J: "g^3"', "p.J: has J_g = 729 at g = 9"),
        ('J: "1e300 * g"', "p.J: is too large, 3e.300, at g = 3"),
        ('J: "1 if g else 1e999"', "p.J: holds a number above"),
        ('J: "1 if g else a"', "p.J: uses the unknown name 'a'"),
        ('J: "g", a: 1', "p.J: does not use the parameter 'a'"),
        ('J: "a", a: x', "p.a: must be a finite number"),
        ('J: "g", g: 1', "p.g: cannot name a parameter"),
        ('J: "e", e: 1', "p.e: cannot name a parameter"),
        ('J: "1 if g else g.real"', "p.J: cannot use 'g.real'"),
        ("J: \"open('f')\"", "p.J: calls 'open'"),
        ("J: \"'a' * 9\"", "p.J: cannot use"),
        ('J: "[g for g in g]"', "p.J: cannot use"),
        ('J: "1 << 99"', "p.J: cannot use"),
        ('J: "exp"', "p.J: uses the function exp without"),
        ('J: "exp(g, 2)"', "p.J: must give exp one argument"),
        ('J: "0,5 * g"', "p.J: .* decimals with a point"),
        ('J: "2 g"', "p.J: cannot be read"),
        ('J: "g; 1"', "p.J: cannot be read"),
        ('J: "g # + 1"', "p.J: cannot hold a comment"),
        ("J: min(g, I)", "p.J: .* needs quotes"),
        ("J: g // 2", "p.J: .* needs quotes"),
        ("J: [g, I]", "p.J: must be one formula"),
        pytest.param(f'J: "{"g+" * 400}g"', "p.J: is too long", id="terms"),
        pytest.param(f'J: "{"9" * 2000}"', "p.J: is too long", id="characters"),
        ('J: "g", u: "g"', "p: takes a formula for J or for u"),
        ("a: 1", "p: takes a formula for J or for u"),
    ],
)
def test_a_fault_names_its_key(tmp_path, entry, message):
    with pytest.raises(isep.ConfigError, match=f"potentials.{message}"):
        load(tmp_path, f"{{kind: formula, d: 9, {entry}}}")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("J: g", "p.d: is missing"),
        ("J: g, d: 1001", "p.d: must be between"),
        ("J: g, d: 2", "no effect"),
        ("J: a, d: 1000, a: {start: 0, stop: 1, num: 1001}", "1,001,000 values of formulas"),
    ],
)
def test_the_range_is_checked(tmp_path, entry, message):
    with pytest.raises(isep.ConfigError, match=message):
        load(tmp_path, f"{{kind: formula, {entry}}}")


def test_long_names_of_a_sweep_can_be_read_back():
    axes = {"depth_of_the_well": ["1/3", "2/3"], "width_of_the_well": ["1/7", "2/7"]}
    swept = potentials.expand({"p": {"kind": "formula", "J": " * ".join(axes), "d": 5, **axes}})
    assert "p(depth_of_the_well=0.333333333333, width_of_the_well=0.142857142857)" in swept
    assert potentials.expand({name: potentials.as_config(each) for name, each in swept.items()}) == swept


def test_only_a_name_that_a_store_uses_gets_a_suffix():
    for name in ("J", "A", "mu", "g0", "d", "q", "E0", "b", "width"):
        assert coordinate_name(name) == name
    for name in (
        "L",
        "t",
        "left",
        "status",
        "parameters",
        "xi",
        "current_stderr",
        "curve_rho",
        "L_parameter",
    ):
        assert coordinate_name(name) == f"{name}_parameter"


def test_a_sweep_in_every_method(project):
    rings = {"L": 12, "time": 5}
    project.configure(
        {
            "I": 2,
            "rho": 0.25,
            "potentials": {
                "f": {
                    "kind": "formula",
                    "J": "L * current * rho * (g // 3) / t",
                    **{"d": 4, "L": [1, 2], "current": 1, "rho": 0.5, "t": 2},
                },
                "table": {"kind": "table", "J": {3: 0.5, 4: 0.5}},
            },
            "canonical": {"L": [100, 200, 400, 800]},
            "kmc": rings | {"replicas": 8},
            "generator": {"L": 12},
            "trajectory": rings | {"frames": 3},
            "waves": {"steps": {"up": [0.2, 0.6]}, "time": 10, "bin": 0.2, "replicas": 4},
        }
    )
    names = ("theory", "canonical", "kmc", "generator", "trajectory", "waves", "convergence")
    project.run(*(f"results/s/{name}.zarr" for name in names))
    for name in names:
        store = project.store(name)
        assert store.potential.values.tolist() == ["f(L=1)", "f(L=2)", "table"]
        np.testing.assert_array_equal(store.L_parameter, [1, 2, np.nan])
        for variable in store.data_vars.values():
            np.testing.assert_equal(*(variable.isel(potential=k).to_series().to_dict() for k in (1, 2)))
    kmc = project.store("kmc")
    assert kmc.current[0].item() != kmc.current[1].item()

    (project.folder / "again.json").write_text(kmc.attrs["config"], encoding="utf-8")
    again = config.load([project.folder / "again.json"]).studies["s"].potentials
    assert again["f(L=2)"] == Formula(J="L * current * rho * (g // 3) / t", d=4, L=2, current=1, rho=0.5, t=2)
    assert json.loads(kmc.parameters.values[1])["L"] == 2
