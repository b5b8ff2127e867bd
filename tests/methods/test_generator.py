"""The gap, the cumulants and the tilted eigenvalue in the `generator` store."""

import numpy as np
import pytest

import isep
from isep.engine.sweep.records import key_of
from tests.figures.test_figures import methods_of, stores_of
from tests.harness import MODEL1


def study(**section):
    return {"I": [1, 2], "rho": 0.4, "potentials": MODEL1, "generator": {"L": [8, 10]} | section}


def keys(study):
    return {key_of(point) for point in methods_of(study)[-1].points}


def test_the_store_has_what_solve_gives():
    store = stores_of(study(bias=[0.2, -0.2], start="even"))["generator"].sel(potential="model1", rho=0.4)
    assert store.scgf.dims == ("I", "L", "bias") and (store.status == "ok").all()
    for I, L in ((1, 8), (2, 10)):
        point = store.sel(I=I, L=L)
        ring = isep.generator.solve(
            isep.Model(I, isep.Contact(0.5)), int(point.N), L, start="even", bias=[-0.2, 0.2]
        )
        for name in ("gap", "cumulant", "scgf"):
            np.testing.assert_array_equal(point[name], ring[name])
    assert store.gibbs_residual.max() < 1e-13


def test_only_what_is_asked_for_is_computed():
    plain, spectrum, one, two = map(keys, (study(), study(spectrum=True), study(bias=1), study(bias=[1, 2])))
    assert plain < spectrum < one < two and [*map(len, (plain, spectrum, one, two))] == [4, 8, 12, 16]
    assert not {"gap", "order", "bias"} & set(stores_of(study())["generator"].variables)


def test_a_ring_too_large_to_solve_every_class_still_has_its_spectrum():
    store = stores_of({"I": 1, "rho": 0.5, "rates": {"left": 1}, "generator": {"L": 17, "spectrum": True}})
    ring = store["generator"].squeeze()
    assert (ring.states, ring.classes, ring.current, ring.status) == (24_310, 1, 0, "ok")
    assert ring.gap == pytest.approx(2 * (1 - np.cos(2 * np.pi / 17)), rel=1e-9)


def test_the_status_says_why_a_value_is_missing():
    deep = {"deep": {"kind": "contact", "J": 40}}
    section = {"L": 9, "start": "uniform"}
    store = stores_of({"I": [1, 2], "rho": "1/3", "potentials": deep, "generator": section})["generator"]
    assert store.status.values.ravel().tolist() == ["ill_conditioned", "several_classes"]
    assert store.gap.isnull().all() and store.current.notnull().all()


def test_a_part_that_fails_leaves_the_others():
    method = methods_of(study(L=6, bias=0.1))[-1]
    rows = [method.row(each, each.compute(0, 1, None, np.inf)) for each in method.points]
    store = method.dataset([None, *rows[1:5], None])
    assert (store.status == "failed").all() and store.gap.notnull().all()
    assert method.label(5) == "potential=model1, I=2, rho=0.4, L=6, bias=0.1"


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"L": 18}, "20,000 configurations"),
        ({"L": 24, "spectrum": True}, "200,000 configurations"),
        ({"bias": 30}, "bias: must be at most 25 in size"),
        ({"bias": 1, "spectrum": False}, "spectrum: cannot be false beside"),
        ({"start": ["jam", "even"]}, "start: must be a single start"),
        ({"start": {"mine": [1, 2]}}, "start.mine: start has 2 headways"),
    ],
)
def test_a_bad_section(section, message):
    with pytest.raises(ValueError, match=message):
        methods_of(study(**section))
