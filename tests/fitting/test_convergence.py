import numpy as np
import pytest

from isep import methods
from isep.engine.config import Config
from isep.fitting import approach, convergence
from isep.methods.base import Swept
from isep.simulation import tally
from tests import oracle

DOUBLING = [120, 240, 480, 960]


def stores_of(study):
    """In this process, without checkpoints."""
    theory, *others = methods.of(Config.model_validate({"seed": 1, "studies": {"s": study}}))
    stores = {"theory": theory.dataset()}
    for method in (each for each in others if isinstance(each, Swept)):
        rows = [method.row(point, tally.compute_all(point, method.goal.replicas)) for point in method.points]
        stores[method.name] = method.dataset(rows)
    return stores


def fit(potential, rho, L=DOUBLING, jump=2, **more):
    study = {"I": jump, "rho": rho, "potentials": {"p": potential}, "canonical": {"L": L}, **more}
    return convergence.dataset(stores_of({key: value for key, value in study.items() if value})).squeeze()


def assert_within_error(result, name, expected, tightest):
    assert abs(result[name] - expected) <= result[f"{name}_error"] < tightest


MODEL1, FREE = {"kind": "contact", "J": 0.5}, {"kind": "free"}


@pytest.mark.parametrize(
    "L", [DOUBLING, [101, 203, 407, 811], [1e3, 1e5, 1e7, 1e9]], ids=["whole", "rounded", "huge"]
)
def test_model_1(L):
    result = fit(MODEL1, 0.3, L)
    limit = next(
        float(row["current"])
        for row in oracle.reference("theory")
        if oracle.row_id(row) == "contact-J=0.5-2-0.3"
    )
    assert result.status == "ok"
    assert_within_error(result, "exponent", 1, 0.01)
    assert_within_error(result, "c1", 0.5181136355, 1e-3)
    assert_within_error(result, "current_extrapolated", limit, 1e-6)


def test_an_error_that_is_small_by_chance_refuses_no_fit():
    """The last order of the extrapolated limit nearly vanishes here."""
    result = fit({"kind": "formula", "J": "-2*exp(-g/3)", "d": 30}, 0.5, [20, 40, 80, 160, 320, 640], jump=3)
    assert result.status == "ok"
    assert_within_error(result, "c1", 0.19130677, 1e-6)


@pytest.mark.parametrize("c1_theory", [0.44, 0.57])
def test_an_exact_fit_far_from_the_closed_form_is_not_ok(c1_theory):
    L = np.array(DOUBLING, float)
    arguments = (L, 0.5 / L + 1 / L**2, np.full(4, 1e-14))
    assert approach.fit_exact(*arguments, 0.5, 0 * L).status == "ok"
    assert approach.fit_exact(*arguments, c1_theory, 0 * L).status == "pre_asymptotic"


@pytest.mark.parametrize("L", [DOUBLING, [100, 200, 400, 800, 1600]], ids=["whole", "rounded"])
def test_an_inflection_point_has_the_exponent_2(L):
    result = fit(FREE, "2/3", L)
    assert result.status == "ok"
    assert_within_error(result, "exponent", 2, 0.1)
    assert_within_error(result, "c1", 0, 1e-3)


@pytest.mark.parametrize(
    ("status", "arguments"),
    [
        ("no_drive", {"rates": {"right": 1, "left": 1}}),
        ("no_current", {"rho": "1"}),
        ("too_few_sizes", {"rho": 0.002}),
        ("below_noise", {"potential": FREE, "rho": "2/3", "L": [3e7, 3e8, 9e8]}),
        ("pre_asymptotic", {"potential": {"kind": "table", "J": {2: 12}}, "jump": 1, "rho": 0.5}),
        ("pre_asymptotic", {"potential": {"kind": "logarithmic", "b": 3}, "jump": 1, "rho": 0.735}),
        ("pre_asymptotic", {"potential": {"kind": "logarithmic", "b": 2}, "jump": 1, "rho": 0.01}),
        ("condensed", {"potential": {"kind": "logarithmic", "b": 3}, "jump": 1, "rho": 0.7}),
        ("no_gibbs_start", {"canonical": None, "kmc": {"L": [20, 30, 40], "time": 1, "start": "jam"}}),
    ],
)
@pytest.mark.slow
def test_a_fit_that_means_nothing_says_so(status, arguments):
    result = fit(**{"potential": MODEL1, "rho": 0.3, **arguments})
    assert result.status == status
    assert np.isnan(result.c1)
    assert np.isnan(result.current_extrapolated)


def test_no_fit_that_is_called_ok_is_wrong():
    wells = {"kind": "gaussian", "A": [1, 3, 6, 9], "mu": [0.5, 2], "g0": 5, "d": 16}
    rho, L = {"start": 0.05, "stop": 0.95, "step": 0.03}, [47, 100, 211, 430]
    result = fit(wells, rho, L, jump=[1, 2])
    ok = (result.status == "ok").values
    assert 0.3 < ok.mean() < 0.99
    miss = abs(result.current_extrapolated - result.current_theory)
    assert (miss < 4 * result.current_extrapolated_error).values[ok].all()
    assert (abs(result.exponent - 1) < 4 * result.exponent_error).values[ok].mean() > 0.98
    assert (miss < abs(result.c1_theory) / L[-1]).values[ok].all()  # it gains on the largest ring


def test_kmc_fits():
    """For I = 1 with no potential J_L = ρ(1 − ρ) L/(L − 1), so c1 = ρ(1 − ρ)."""
    precise = fit(
        FREE, 0.3, jump=1, canonical=None, kmc={"L": [20, 40, 80, 160], "time": 2000, "replicas": 256}
    )
    assert precise.status == "ok"
    for name, expected in (("c1", 0.21), ("current_extrapolated", 0.21), ("exponent", 1)):
        assert abs(precise[name] - expected) < oracle.Z_LIMIT * precise[f"{name}_error"] < expected
    rough = fit(MODEL1, 0.3, canonical=None, kmc={"L": [400, 800, 1600], "time": 10, "replicas": 32})
    assert rough.status == "below_noise"
    assert np.isnan(rough.exponent)


def test_weighted_fits_have_honest_errors():
    rng, L, error = (
        np.random.default_rng(1),
        np.array([20.0, 40, 80, 160, 320]),
        np.array([1e-5, 3e-3, 1e-5, 2e-5, 1e-5]),
    )
    fits = [approach.fit_noisy(L, 0.5 / L + 1 / L**2 + rng.normal(0, error), error, 0.5) for _ in range(500)]
    oracle.assert_standard_normal([(each.c1.value - 0.5) / each.c1.error for each in fits])
    oracle.assert_standard_normal([each.offset.value / each.offset.error for each in fits])
    assert fits[0].c1.error < 0.003  # unweighted, the noisy size alone would make it 0.03


def test_an_exponent_that_could_be_anything_is_below_noise():
    L = np.array([100.0, 130, 170])
    result = approach.fit_noisy(L, 0.005 * (L / 130) ** -0.41 / 1.3, np.full(3, 9e-4), 0.5)
    assert result.status == "below_noise"
    assert np.isnan(result.exponent.value)
    assert abs(result.c1.value - 0.5) < result.c1.error


def test_no_noisy_fit_reports_a_number_that_its_error_does_not_cover():
    """Higher orders of any size, which the fits leave out."""
    rng, statuses = np.random.default_rng(2), []
    for _ in range(1500):
        L = 10 * rng.uniform(1.3, 3) ** np.arange(rng.integers(3, 7))
        error = 10 ** rng.uniform(-6, -2) * np.ones_like(L)
        c2, c3 = rng.normal(size=2) * 10 ** rng.uniform(-1, (1, 2))
        result = approach.fit_noisy(L, 0.5 / L + c2 / L**2 + c3 / L**3 + rng.normal(0, error), error, 0.5)
        statuses.append(result.status)
        if result.status == "ok":
            assert abs(result.exponent.value - 1) <= 4 * result.exponent.error <= 1
        if result.status in ("ok", "below_noise"):
            assert abs(result.c1.value - 0.5) <= 4 * result.c1.error
            assert abs(result.offset.value) <= 4 * result.offset.error
    assert statuses.count("ok") > 300
    assert statuses.count("below_noise") > 30


def test_only_points_that_are_ok_enter_a_fit():
    stores = stores_of({"I": 1, "rho": 0.3, "kmc": {"L": [20, 40, 80], "time": 50, "replicas": 32}})
    assert convergence.dataset(stores).status.item() != "too_few_sizes"
    stores["kmc"].status.loc[{"L": 40}] = "unresolved"
    assert convergence.dataset(stores).status.item() == "too_few_sizes"


def test_chi2_is_that_of_the_series_fitted_to_the_simulated_currents():
    sizes = np.array([10, 20, 30, 40, 60])
    rule = {"rules": {"tasep": {"hops": {"1": 1}}}}
    for models, terms in (({"I": 1, "canonical": {"L": sizes.tolist()}}, (1, 2)), (rule, (0, 1, 2))):
        stores = stores_of(models | {"rho": 0.5, "kmc": {"L": sizes.tolist(), "time": 100, "replicas": 32}})
        kmc, chi2 = stores["kmc"].squeeze(), convergence.dataset(stores).chi2_per_dof
        columns = sizes[:, None] ** -np.array(terms, float) / kmc.current_stderr.values[:, None]
        (misfit,) = np.linalg.lstsq(columns, ((kmc.current - 0.25) / kmc.current_stderr).values)[1]
        assert chi2.sel({"method": "kmc"}).item() == pytest.approx(misfit / (5 - len(terms)), rel=1e-7)
        assert chi2.count() == 1
