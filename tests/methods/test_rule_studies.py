"""Studies of hop rules: their config, their stores and their figures."""

import json
from pkgutil import resolve_name

import numpy as np
import pytest
import xarray as xr

import isep
from isep.engine import config
from isep.figures import style
from tests import rule_oracle as oracle
from tests.figures.test_figures import methods_of, stores_of, words
from tests.harness import REPO, computed

RULES = {
    "mixed": {"hops": {"2": 1, "1": "p"}, "p": [0, 0.5]},
    "_$x$": {"hops": {"1": "b == 1"}, "d": 1},
    "crowd": {"hops": {"I": "exp(-N * n / d)", "-I": 0.1}, "d": 3, "I": 1, "N": 2},
}
STUDY = {
    "rho": [0.25, 0.3, 0.75],
    "rules": RULES,
    "max_headway": 6,
    "canonical": {"L": [8, 12, 24]},
    "kmc": {"L": [8, 12, 24], "time": 2000, "replicas": 16, "start": ["gibbs", "uniform"]},
    "generator": {"L": 8},
    "trajectory": {"L": 8, "time": 2, "frames": 2, "start": ["gibbs", "jam"]},
}


@pytest.fixture(scope="module")
def stores():
    return stores_of(STUDY | {"canonical": None})


def refusal(study):
    with pytest.raises(isep.ConfigError) as caught:
        config.load([], {"studies": {"s": {"rho": 0.5, "rules": {"r": {"hops": {"1": 1}}}} | study}})
    return str(caught.value)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"I": 1}, "s.I: cannot stand beside `rules`"),
        ({"rates": {"left": 1}}, "s.rates: cannot stand beside `rules`"),
        ({"rules": None}, "s.rules: is empty"),
        ({"rules": {"r": {"1": 1}}}, "s.rules.r.hops: is missing"),
        ({"rules": {"r": "b == 1"}}, "s.rules.r: must hold keys and values"),
        (
            {"rules": {"r": {"hops": {"1": "a - g"}, "d": 3, "a": [9, 3]}}},
            "r.hops.1: has the negative rate -1 at g = 4",
        ),
        ({"rules": {"r": {"hops": {"1": 1}, "footprint": 2}}}, "belongs to the study"),
        (
            {"rules": {"r": {"hops": {"1": "n"}, "d": 3}}, "footprint": 2},
            "r.hops: cannot use n with the footprint 2",
        ),
        (
            {"rules": {"r": {"hops": {"1": "n"}, "d": 9}}, "kmc": {"L": [9, 50], "time": 1}},
            "L must be above d = 9",
        ),
        ({"rules": {"r": {"hops": {"1": "n"}, "d": 9}}, "generator": {"L": 8}}, "L must be above d = 9"),
        (
            {"rules": {"r": {"hops": {"1": "p"}, "p": {"start": 1, "stop": 2001, "step": 1}}}},
            "too many rules",
        ),
        (
            {"rules": {"r": {"hops": {"1": 1, "-1": 1}}}, "kmc": {"L": 9, "time": 1, "rel_error": 0.1}},
            "without a drive",
        ),
        ({"kmc": {"L": 9, "time": 1, "warmup": 3, "max_warmup": 5}}, "max_warmup: needs warmup: auto"),
        *(
            ({name: {"time": 1}}, f"s.{name}: needs the I-SEP, and takes no hop rule")
            for name in ("waves", "open_road", "dynamics", "calibration")
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_study_is_refused(study, message):
    assert message in refusal(study)


def test_the_stores_have_the_dimension_rule_and_its_parameters(stores):
    for store in stores.values():
        assert store.rule.values.tolist() == ["mixed(p=0)", "mixed(p=0.5)", "_$x$", "crowd"]
        assert not {"potential", "I"} & set(store.dims) and "right" not in store.attrs
        np.testing.assert_equal(
            [store[name].values for name in ("p", "I", "N_parameter")],
            [[0, 0.5, *[np.nan] * 2], [*[np.nan] * 3, 1], [*[np.nan] * 3, 2]],
        )
    assert stores["theory"].solvable.values.tolist() == [True, True, False, False]


def test_an_unsolvable_rule_has_only_its_mean_field_in_theory(stores):
    theory = stores["theory"].sel(rule="_$x$")
    assert all(
        theory[name].isnull().all() for name in ("current", "c1", "headway_pmf", "curve_current", "energy")
    )
    np.testing.assert_allclose(theory.current_mean_field, theory.rho**2 * (1 - theory.rho))
    for name in ("kmc", "trajectory"):
        status = stores[name].status.sel(start="gibbs")
        assert ((status == "not_solvable") == ~stores["theory"].solvable).all()


def test_kmc_and_the_generator_agree_and_share_one_axis_of_lengths(stores):
    kmc = stores["kmc"].sel(start="uniform")
    np.testing.assert_allclose(kmc.current_exact.sel(L=[8]), stores["generator"].current, atol=1e-14)
    assert kmc.hop_length.values.tolist() == [-1, 1, 2]
    np.testing.assert_allclose((kmc.hop_rate * kmc.hop_length).sum("hop_length"), kmc.current, atol=1e-14)
    rule = oracle.rule({1: "exp(-2 * n / d)", -1: 0.1}, 3)
    assert kmc.current_exact.sel(rule="crowd", rho=0.25, L=12) == pytest.approx(
        oracle.small_ring(rule, 3, 12)["current"]
    )


def test_convergence_says_what_it_cannot_fit(stores):
    fits = stores["convergence"].sel({"method": "kmc"})
    assert fits.status.sel(rule="_$x$", rho=0.25) == "no_current"
    assert fits.status.sel(rule="crowd", rho=0.3) == "density_varies"


def test_the_limit_of_the_facilitated_rule_is_found_without_its_closed_form():
    """It is (1 − ρ)(2ρ − 1)/ρ, and the rings have that times N/(N − 1)."""
    study = {"rho": 0.75, "rules": {"r": RULES["_$x$"]}, "kmc": {"L": [24, 48, 96], "time": 50_000}}
    fit = stores_of(study)["convergence"].squeeze()
    assert fit.status == "ok" and np.isnan(fit.current_theory)
    assert abs(fit.current_extrapolated - 1 / 6) < 4 * fit.current_extrapolated_error < 0.002
    assert abs(fit.c1 - 1 / 6 / 0.75) < 4 * fit.c1_error < 0.1
    assert abs(fit.exponent - 1) < 4 * fit.exponent_error


def test_a_rule_without_a_drive_is_not_fitted():
    study = {"rho": 0.5, "rules": {"r": {"hops": {"1": 1, "-1": 1}}}, "kmc": {"L": [4, 6, 8], "time": 9}}
    assert (stores_of(study)["convergence"].status == "no_drive").all()


def test_the_figures_show_each_rule(stores):
    wanted = {
        each.name: each
        for method in methods_of(STUDY)
        for each in method.pictures
        if each.is_wanted(method.study)
    }
    assert set(wanted) == {"rules", "headway", "z_scores", "space_time", "convergence"}
    with style.styled():
        figures = {name: resolve_name(each.draw)(stores) for name, each in wanted.items()}
        for figure in figures.values():
            figure.draw_without_rendering()
    assert all(
        text in words(figures["rules"]) for text in ("p = 0.5: solvable", r"_\$x\$: not solvable", "frozen")
    )
    exact, mean_field, points, *_ = figures["rules"].axes[2].lines
    assert np.isnan(exact.get_ydata()).all()
    np.testing.assert_array_equal(
        mean_field.get_ydata(), stores["theory"].curve_current_mean_field.sel(rule="crowd")
    )
    np.testing.assert_array_equal(
        points.get_ydata(), stores["kmc"].current.sel(rule="crowd", L=24, start="uniform")
    )


@pytest.mark.slow
def test_a_run_on_the_cluster_gives_the_bits_of_one_call_and_grows(project):
    study = STUDY | {"kmc": {"L": [8, 12, 24], "time": 200, "rel_error": 0.01, "max_replicas": 96}}
    output = project.configure(study).run()
    assert "theory: solvable: mixed(p=0), mixed(p=0.5); not solvable: _$x$, crowd" in output
    canonical, kmc = project.store("canonical"), project.store()
    assert (canonical.current.isnull() == (canonical.status == "not_solvable")).all()
    assert (canonical.status.sel(rule="crowd") == "not_solvable").all()
    point = kmc.sel(rule="crowd", rho=0.25, L=24, start="uniform", hop_length=[-1, 1])
    rule = isep.HopRule(**json.loads(point.parameters.item()))
    direct = isep.kmc.simulate(rule, 6, 24, time=200, replicas=int(point.replicas), seed=7, max_headway=6)
    for name in ("current", "current_stderr", "hop_rate", "headway_pmf_stderr", "warmup"):
        xr.testing.assert_equal(point[name].reset_coords(drop=True), direct[name])
    assert point.stopped_by == "rel_error" and point.current_stderr <= 0.01 * point.current

    # The config in the store runs as it is, and a rule that is only written otherwise is not computed again.
    stored = json.loads(kmc.attrs["config"])["studies"]["s"]
    stored["rules"]["again"] = {"hops": {"1": "2 * (b < 2) / 2"}, "d": 5}
    assert computed(project.configure(stored).build()) == 0
    project.ask("export", "results/s/kmc.zarr", "kmc.csv", "--along", "hop_length")
    assert "rule,rho,L,start,hop_length" in (project.folder / "kmc.csv").read_text()
    canonical.to_zarr(project.folder / "own.zarr")
    assert isep.open_results(project.folder / "own.zarr").current.isnull().any()


@pytest.mark.long
def test_the_shipped_config_gives_the_manuals_two_results(tmp_path):
    tree = isep.run(REPO / "config/rules.yaml", results=tmp_path)
    limit = tree["window/convergence"].dataset.current_extrapolated.squeeze()
    excess = 100 * (limit / tree["window/theory"].dataset.current_mean_field.squeeze() - 1)
    row = " | ".join(f"{each:.1f}%" for each in excess.values)
    assert f"| Excess | {row} |" in (REPO / "docs/background/rules.md").read_text(encoding="utf-8")
    runs = tree["forgetting/trajectory"].dataset.squeeze().isel(rule=slice(1, None))
    for p, frames in zip(runs.p.values, runs.occupation.values, strict=True):
        even = np.array([np.mean(np.diff(np.flatnonzero(sites)) % 2 == 0) for sites in frames])
        assert np.interp(0.34 / p, runs.t, even) == pytest.approx(1 / 3 + 2 / 3 / np.e, abs=0.02)
