"""What a referee would check: no point is dropped in silence, clipped or hidden, and no panel is empty."""

import numpy as np
import pytest
import xarray as xr

import isep
from isep.figures.selection import spread_points
from tests.figures.test_figures import CONTACTS, stores_of, words
from tests.harness import MODEL1


@pytest.fixture(scope="module")
def rings():
    kmc = {"L": [6, 12, 48, 96], "time": 200, "replicas": 32, "start": ["gibbs", "jam"]}
    return stores_of({"I": 1, "rho": [0.5, 1], "canonical": {"L": [10, 48, 200]}, "kmc": kmc})


def test_a_distance_that_may_be_zero_is_an_upper_limit(rings):
    """At ρ = 1/2 the plain exclusion process has J_L − J = 1 / 4 (L − 1)."""
    figure = isep.figure("convergence", rings)
    (axes,), run = figure.axes, rings["kmc"].sel(rho=0.5, start="gibbs").squeeze()
    (limits,) = (line for line in axes.lines if line.get_label() == "upper limit")
    L, bounds = limits.get_data()
    assert sorted([*L, *axes.containers[0][0].get_xdata()]) == [6, 12, 48, 96]
    assert np.allclose(bounds, (abs(run.current - 0.25) + 3 * run.current_stderr).sel(L=L))
    assert (bounds > 1 / 4 / (L - 1)).all() and "upper limit" in words(figure)


def test_validation_has_the_exact_current_of_each_simulated_size(rings):
    figure = isep.figure("validation", rings, rho=0.5)
    dashes = [line.get_ydata().item() for line in figure.axes[1].lines if line.get_marker() == "_"]
    assert dashes == pytest.approx(np.repeat([1 / 4 / 5, 1 / 4 / 95], 2))
    assert "Also simulated: L = 12, 48." in words(figure)
    assert "exact, L = 48" in words(isep.figure("validation", rings, L=[10, 48, 200]))


@pytest.mark.parametrize(
    ("name", "notes"),
    [
        ("headway", ["1 of 2 densities", "1 of 3 exact sizes", "1 of 4 KMC sizes", "1 of 2 starts"]),
        ("convergence", ["1 of 2 densities", "1 of 2 starts"]),
        ("validation", ["2 of 3 exact sizes", "2 of 4 KMC sizes", "Left out: 4 points without scatter"]),
    ],
)
def test_a_figure_counts_what_it_leaves_out(rings, name, notes):
    note = isep.figure(name, rings).get_supxlabel().replace("\n", " ")
    assert [each for each in notes if each not in note] == []


def test_a_full_ring_is_counted_where_a_log_axis_cannot_show_it(rings):
    note = isep.figure("convergence", rings, rho=1).get_supxlabel().replace("\n", " ")
    assert (
        "3 points at which the exact current equals the limit, 4 points of KMC that the fit cannot use"
        in note
    )


@pytest.mark.parametrize("shape", [(5, 3), (2, 3), (25, 4), (2, 2, 2), (3, 1, 4), (1, 2)])
def test_every_value_of_a_short_axis_gets_a_panel(shape):
    grid = xr.Dataset(coords={f"d{k}": np.arange(size) for k, size in enumerate(shape)})
    picked = [tuple(point.values()) for point in spread_points(grid, list(grid.dims), 4)]
    assert len(set(picked)) == min(4, np.prod(shape))
    assert [len(set(values)) for values in zip(*picked, strict=True)] == [min(4, size) for size in shape]


def test_a_potentials_j_is_not_labelled_as_the_current_is():
    figure = isep.figure("sweep", stores_of({"I": 1, "rho": 0.3, "potentials": {"c": CONTACTS}}))
    assert {"parameter J", "current $J$"} < {axes.get_ylabel() for axes in figure.axes}


@pytest.mark.parametrize(
    ("name", "model"), [("validation", {"I": 1}), ("rules", {"rules": {"r": {"hops": {1: 1}, "d": 1}}})]
)
def test_a_narrow_sweep_fills_its_axes(name, model):
    kmc = {"L": 1000, "time": 20, "warmup": 0, "replicas": 16}
    axes = isep.figure(name, stores_of(model | {"rho": [0.3, 0.301, 0.302], "kmc": kmc})).axes[0]
    assert axes.get_xlim() == pytest.approx((0.2998, 0.3022))
    assert np.ptp(axes.get_ylim()) < 0.02
    rho, current = axes.lines[0].get_data()
    assert 0.301 in rho and np.allclose(current, rho * (1 - rho), atol=1e-6)


def test_without_a_drive_the_fundamental_diagram_has_the_diffusion():
    """For I = 2 without a potential D = r (2 − ρ)², in sites² per unit of time."""
    scale = {"site_length": "10 m", "time_unit": "2 s"}
    study = {"I": 2, "rho": 0.3, "rates": {"right": 3, "left": [0, 3]}, "scale": scale}
    driven, undriven = isep.figure("fundamental", stores_of(study)).axes
    per_km, values = undriven.lines[0].get_data()
    assert np.allclose(values, 3 * (2 - per_km / 100) ** 2 * 0.01**2 * 1800)
    assert "current" in driven.get_ylabel() and "(km²/h)" in undriven.get_ylabel()


def saturated(roads):
    section = {"alpha": [20, 50, 100], "beta": 1, "time": 2000, "replicas": 16, **roads}
    return stores_of({"I": 1, "potentials": MODEL1, "open_road": section})


def test_saturated_genes_have_a_strip_each_and_room_for_their_markers():
    stores = saturated({"roads": {"gene": {"kind": "table", "speed": [1, 3, 0.2, 2, 1, 4]}}})
    strips = isep.figure("road_profiles", stores).axes
    drawn = [line.get_ydata() for strip in strips for line in strip.lines]
    assert len(strips) == 3 and np.array_equal(drawn, stores["open_road"].density.squeeze())
    (axes,) = isep.figure("road_saturation", stores).axes
    assert axes.get_ylim()[0] == 0 and axes.get_ylim()[1] > 1.05 * stores["open_road"].current.max()


def test_a_profile_that_lies_on_another_is_dashed():
    (axes,) = isep.figure("road_profiles", saturated({"L": 6})).axes
    assert [line.is_dashed() for line in axes.lines if len(line.get_xdata()) == 6] == [False, True, True]


def test_the_peaks_gaussian_is_not_passed_off_as_its_shape():
    dynamics = {"L": 40, "times": [1, 2, 4], "replicas": 16, "start": ["gibbs", "jam"]}
    stores = stores_of({"I": 1, "rho": 0.3, "dynamics": dynamics})
    figure = isep.figure("dynamics_peaks", stores, t=[2, 4])
    assert "only its weight and width are\npredicted" in words(figure) and "1 of 2 starts" in words(figure)
    assert "$t$ = 2" in words(figure) and "$t$ = 1" not in words(figure)
    with pytest.raises(ValueError, match="needs the start gibbs"):
        isep.figure("dynamics_peaks", stores, start="jam")
