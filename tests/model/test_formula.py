"""Formulas: their values, their faults, and their place in a sweep."""

import math
import pickle

import pytest

import isep
from isep import Formula, Model
from isep.config import potentials
from isep.engine import config
from isep.methods.parameters import coordinate_name
from isep.model.stored import as_config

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


@pytest.mark.parametrize(
    ("text", "parameters", "from_3_to_6"),
    [
        ("g == 3 or g == 5", {}, [1, 0, 1, 0]),
        ("2 if g % 2 and g > 3 else 0", {}, [0, 0, 2, 0]),
        ("g == 3 or not g % 2", {}, [1, 1, 0, 1]),
        ("I % 2 or g > 5", {}, [0, 0, 0, 1]),
        ("(g > 3) * (g < 6) or g == 3", {}, [1, 1, 1, 0]),
        ("g > 4 and 30 / g", {}, [0, 0, 6, 5]),
        ("g > 4 and 30 / g or -g", {}, [-3, -4, 6, 5]),
        ("2 if on and g == 4 else 0", {"on": 1}, [0, 2, 0, 0]),
        ("g == 4 and not on", {"on": 0}, [0, 1, 0, 0]),
        ("on or g == 4", {"on": 0}, [0, 1, 0, 0]),
        ("1 if not A else A * g", {"A": 2}, [6, 8, 10, 12]),
    ],
)
def test_conditions_that_mean_what_they_say(text, parameters, from_3_to_6):
    assert Formula(J=text, d=6, **parameters).energy([3, 4, 5, 6], 2).tolist() == from_3_to_6


@pytest.mark.parametrize(
    ("text", "parameters", "advice"),
    [
        (
            "g == 3 or 5",
            {},
            "has `5` beside `or`, where a condition belongs. Did you mean `g == 3 or g == 5`?",
        ),
        ("2 if g == 3 or 5 or 7 else 0", {}, "`g == 3 or g == 5 or g == 7`?"),
        ("3 or 5 == g", {}, "`3 == g or 5 == g`?"),
        ("g or I == 3", {}, "`g == 3 or I == 3`?"),
        ("g == I + 1 or I + 2", {}, "`g == I + 1 or g == I + 2`?"),
        ("I == g - 1 or g - 2", {}, "`I == g - 1 or I == g - 2`?"),
        ("g == 3 or d", {}, "`g == 3 or g == d`?"),
        ("g == a or b", {"a": 3, "b": 5}, "`g == a or g == b`?"),
        ("g % 3 == 0 or b", {"b": 1}, "`g % 3 == 0 or g % 3 == b`?"),
        ("g > 3 and b", {"b": 5}, "`g > 3 and g > b`? Or `b if g > 3 else 0`?"),
        ("g == 3 and -2", {}, "`g == 3 or g == -2`? Or `-2 if g == 3 else 0`?"),
        ("g != 3 or 5", {}, "`g != 3 and g != 5`?"),
        ("g > 2 and not 4", {}, "`g > 2 and g != 4`?"),
        ("g > 2 and not b", {"b": 4}, "`g > 2 and g != b`?"),
        ("g == (3 or 5)", {}, "Compare in full"),
        ("g == 3 and 2 or 0", {}, "`a if g == 3 else b`"),
        ("not 3", {}, "has `3` after `not`"),
        ("ln(g)", {}, "Write log(x), which is the natural"),
        ("np.exp(-g)", {}, "Write exp(...), with no prefix"),
        ("math.log(g)", {}, "Write log(...), with no prefix"),
        ("np.log10(g)", {}, "Write log(x) / log(10)"),
        ("log(g, 2)", {}, "write log(x) / log(b)"),
        ("np.where(g > 3, 1, 0)", {}, "Write `a if g == 3 else b`"),
        ("g * math.pi", {}, "Write pi, with no prefix"),
        ("Exp(-g)", {}, "Write exp(...), in lower case"),
        ("sqtr(g)", {}, "Did you mean sqrt?"),
        ("bessel(g)", {}, "no function here. Allowed: exp, log"),
        ("2(g + 1)", {}, "A product needs its *"),
        ("g(g + 1)", {}, "A product needs its *"),
        ("(g - 1)(g + 1)", {}, "A product needs its *"),
        ("theta(g + 1)", {"theta": 2}, "A product needs its *"),
    ],
)
def test_a_fault_says_what_was_probably_meant(text, parameters, advice):
    with pytest.raises(ValueError) as fault:
        Formula(J=text, d=6, **parameters)
    assert advice in str(fault.value)
    assert ("product" in str(fault.value)) == ("product" in advice)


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
        ('J: "g == 3 or 5"', "p.J: has `5` beside `or`"),
        ('J: "a and g == 3", a: [1, 2]', "p.*J: has `a` beside `and`"),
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
    assert potentials.expand({name: as_config(each) for name, each in swept.items()}) == swept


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
