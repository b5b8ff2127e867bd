"""What the figures of an open road hold, read back from their artists."""

from pkgutil import resolve_name

import numpy as np
import pytest

import isep
from isep.figures import panel, style
from isep.figures.road import bottleneck, currents, phases, profiles
from isep.figures.road.regions import Regions
from isep.figures.selection import Selection
from isep.methods.open_road import PICTURES
from isep.model.stored import model_of
from tests.figures.test_figures import methods_of, stores_of, words

ROAD = {"L": 12, "rho_left": 0.6, "rho_right": 0.2, "time": 200, "warmup": 400, "replicas": 16}
SQUARE = {"rho_left": [0.1, 0.4, 0.95], "rho_right": [0.05, 0.8]}
WORKS = {"kind": "bottleneck", "speed": [1, 0, 0.4]}
TABLES = {f"t{k}": {"kind": "table", "speed": {2: speed}} for k, speed in enumerate([0, 0.5, 3])}
ODD = "_$\\frac$"


def road_method(study):
    return next(each for each in methods_of(study) if each.name == "open_road")


def wanted(study):
    return [each for each in PICTURES if each.is_wanted(road_method(study).study)]


@pytest.mark.parametrize(
    ("section", "names"),
    [
        ({"rho_left": [0.1, 0.2]}, []),
        (SQUARE, ["road_phases"]),
        ({"roads": {"a": WORKS}}, ["road_bottleneck"]),
        ({"roads": {"a": WORKS | {"speed": 0.5}, "b": WORKS | {"speed": 0.2}}}, ["road_bottleneck"]),
        ({"roads": {"a": WORKS | {"speed": 0.5, "at": [0.2, 0.5]}}}, []),
        ({"roads": TABLES}, ["road_currents"]),
        ({"roads": TABLES | {"t0": {"kind": "plain"}}}, []),
    ],
)
def test_a_figure_needs_its_sweep(section, names):
    found = {each.name for each in wanted({"I": 1, "open_road": ROAD | section})}
    assert found == {"road_profiles", *names}


def test_the_phases_of_the_tasep():
    """The lines are α = 1/2, β = 1/2 and α = β, with α = rho_left and β = 1 − rho_right."""
    regions = Regions(isep.Model(1), (0, 1), (0, 1))
    for phase in (regions.phase, regions.scalar_phase):
        lines = regions.boundaries(phase)
        x, y = np.concatenate(lines).T
        misses = np.array([np.hypot(x - 0.5, y.clip(0.5) - 0.5), np.hypot(x.clip(max=0.5) - 0.5, y - 0.5)])
        misses = np.vstack([misses, np.hypot(x + y - 1, x.clip(0.5) - 0.5)])
        assert misses.min(axis=0).max() < 0.01
        length = sum(np.hypot(*np.diff(line, axis=0).T).sum() for line in lines)
        assert length == pytest.approx(1 + 0.5**0.5, rel=0.03)
    places = {name[:3]: (x, y) for x, y, name in regions.names()}
    assert places.keys() == {"low", "hig", "max"}
    assert places["low"][0] < 0.5 < places["hig"][1] and places["max"][1] < 0.5 < places["max"][0]


def test_each_prediction_has_its_own_boundary():
    """For I = 2 and a left reservoir that is nearly full. The scalar flux 2ρ(1 − ρ)² peaks at 1/3."""
    regions = Regions(isep.Model(2), (0.98, 1), (0, 1))
    scalar, two_field = (
        np.concatenate(regions.boundaries(each)) for each in (regions.scalar_phase, regions.phase)
    )
    assert scalar[:, 1] == pytest.approx(1 / 3, abs=0.005)
    # With odd headways J = 2z(1 − z)/(1 + z) peaks at z = √2 − 1, and a reservoir has z = (1 − ρ)².
    assert two_field[:, 1] == pytest.approx(1 - (2**0.5 - 1) ** 0.5, abs=0.005)


def test_no_phase_is_predicted_where_a_reservoir_would_condense():
    model = isep.Model(1, isep.Logarithmic(3))
    assert 0 < Regions(model, (0, 1), (0, 1)).x[0] - isep.theory.critical_density(model) < 0.005


def test_cells_marks_and_profiles_are_at_their_points():
    stores = stores_of({"I": 1, "open_road": ROAD | SQUARE})
    data = stores["open_road"]
    data.status.values[:] = "ok"
    data.status.loc[{"rho_left": 0.95, "rho_right": 0.05}] = "not_stationary"
    point = data.sel(rho_left=0.95, rho_right=0.05).squeeze()
    figure = phases.draw(stores)
    for axes, name in zip(figure.axes, ("bulk_density", "current"), strict=False):
        mesh = axes.collections[0]
        assert mesh.get_array()[0, 2] == point[name]
        assert mesh.get_coordinates()[0, :, 0].tolist() == pytest.approx([0, 0.25, 0.675, 1])
        assert axes.lines[0].get_xydata().tolist() == [[0.95, 0.05]]
    assert "not_stationary" in words(figure) and "scalar" not in words(figure)

    figure = profiles.draw(stores)
    (axes,) = figure.axes
    (dotted,) = (line for line in axes.lines if line.get_linestyle() == ":")
    assert np.array_equal(dotted.get_ydata(), point.density)
    band = axes.collections[4].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(float((point.density + 2 * point.density_stderr).max()))
    assert "0.95 → 0.05 (not_stationary)" in words(figure)


def test_currents_are_at_their_speeds():
    stores = stores_of({"I": 1, "open_road": ROAD | {"roads": {"plain": {"kind": "plain"}, "w": WORKS}}})
    figure = bottleneck.draw(stores)
    curve, *_, closed, level = figure.axes[0].lines
    stored = [stores["open_road"].current.sel(road=f"w(speed={speed})").item() for speed in (0.4, 1)]
    assert curve.get_xydata()[1:].tolist() == [[0.4, stored[0]], [1, stored[1]]]
    assert closed.get_xydata().tolist() == [[0, 0]] and "frozen" in words(figure)
    assert level.get_ydata()[0] == pytest.approx(1 / 4)


def genes(speeds, results, **section):
    """Make a store of these tables from a current, an error and a status for each. None has failed."""
    roads = {f"{ODD}{k}": {"kind": "table", "speed": speed} for k, speed in enumerate(speeds)}
    method = road_method({"I": 1, "open_road": {"alpha": 0.1, "time": 10, "roads": roads} | section})
    names = ("current", "current_stderr", "status")
    return {"open_road": method.dataset([each and dict(zip(names, each, strict=True)) for each in results])}


def points(line):
    return line.get_xydata().tolist()


def test_a_few_genes_are_named_and_a_closed_one_is_counted():
    speeds = [[2, 3], [1, 0, 1], [4, 0.5, 7, 6], [1] * 5]
    results = [(0.09, 0.01, "ok"), (0.0, 0.0, "frozen"), (0.07, 0.02, "not_stationary"), (0.08, 0.01, "ok")]
    with style.styled():
        figure = currents.draw(genes(speeds, results))
        figure.draw_without_rendering()  # a name that was taken for mathematics raises here
    for axes, x in zip(figure.axes, ([2, 4, 5], [2, 0.5, 1]), strict=True):
        drawn = [(line.get_marker(), *xy) for line in axes.lines for xy in points(line) if np.isfinite(xy[1])]
        assert drawn == [("o", x[0], 0.09), ("x", x[1], 0.07), ("D", x[2], 0.08)]
    names = [text.get_text() for text in figure.legends[0].texts]
    assert names == [*(panel.plain_text(f"{ODD}{k}") for k in (0, 2, 3)), "not_stationary"]
    assert "Not drawn, of 4 points: 1 frozen at J = 0." in words(figure)


def test_twenty_genes_have_error_bars():
    results = [None, (0.5, np.nan, "unresolved"), *((k, 0.25, "ok") for k in range(2, 20))]
    figure = currents.draw(genes([[9] * k + [k / 10] for k in range(20)], results))
    by_length, by_slowest = figure.axes
    assert points(by_slowest.lines[0]) == [[k / 10, k] for k in range(2, 20)]
    bars = [bar.tolist() for bar in by_length.collections[0].get_segments()]
    assert bars == [[[k + 1, k - 0.25], [k + 1, k + 0.25]] for k in range(2, 20)]
    assert points(by_length.lines[-1]) == [[2, 0.5]]
    assert "unresolved" in words(figure) and "of 20 points: 1 failed" in words(figure)


def test_many_genes_have_the_quartiles_of_those_that_are_ok():
    """The currents are 1 to 101 at one slowest speed, and 201 to 301 at another."""
    rising = [*range(1, 102), *range(201, 302)]
    results = [*((k, 0.02, "ok") for k in rising), (999, 500, "not_stationary")]
    speeds = [[1 + (k > 200), 50] for k in rising] + [[1] * 100]
    figure = currents.draw(genes(speeds, results))
    by_length, by_slowest = figure.axes
    assert (by_length.get_xscale(), by_slowest.get_xscale()) == ("log", "linear")
    cloud, medians, marked = map(points, by_slowest.lines)
    assert (len(cloud), medians, marked) == (202, [[1, 51], [2, 251]], [[1, 999]])
    assert [bar[:, 1].tolist() for bar in by_slowest.collections[0].get_segments()] == [[26, 76], [226, 276]]
    assert "203 roads. The standard errors of ok points are at most 2.00%." in words(figure)


def test_tables_of_one_length_are_drawn_only_against_their_slowest_site():
    """A site that a table does not list has the factor 1."""
    roads = {"plain": {"kind": "plain"}, **TABLES}
    stores = genes([], [(0.1, 0.01, "ok")] * 4, L=5, roads=roads)
    assert stores["open_road"].slowest_speed.values.tolist() == [1, 0, 0.5, 1]
    figure = currents.draw(stores)
    (axes,) = figure.axes
    assert [points(line) for line in axes.lines] == [[[0, 0.1]], [[0.5, 0.1]], [[1, 0.1]]]
    assert "not tables are left out: 1." in words(figure)


def test_a_store_gives_back_its_models():
    potentials = {
        "r": {"kind": "rates", "u": {4: 0.5}},
        "f": {"kind": "formula", "J": "A / g", "d": 6, "A": [1, 2]},
    }
    method = road_method(
        {"I": [1, 2], "rates": {"left": [0, 2]}, "potentials": potentials, "open_road": ROAD}
    )
    data = method.dataset([None] * method.size)
    found = [model_of(data.sel(model)) for model, _ in Selection().models(data, 99)]
    assert [each.identity for each in found] == [each.identity for each in method.study.models]


@pytest.mark.parametrize("has_failed", [False, True])
def test_every_figure_on_an_awkward_grid(has_failed):
    """No drive, a drive to the left, empty and full reservoirs, two lengths, and names that look like TeX."""
    section = ROAD | {"L": [4, 7], "rho_left": [0, 1], "rho_right": [0, 1], "time": 10, "warmup": 10}
    study = {
        "I": 2,
        "rates": {"left": [1, 2]},
        "potentials": {ODD: {"kind": "contact", "J": 0.5}},
        "open_road": section | {"roads": {ODD: {"kind": "plain"}, "w": WORKS | {"speed": [0, 0.5]}}},
    }
    method = road_method(study)
    stores = {"open_road": method.dataset([None] * method.size)} if has_failed else stores_of(study)
    assert [each.name for each in PICTURES if each not in wanted(study)] == [
        "road_saturation",
        "road_currents",
    ]
    for picture in wanted(study):
        with style.styled():
            figure = resolve_name(picture.draw)(stores)
            figure.draw_without_rendering()  # a name that was taken for mathematics raises here
        assert "left = 2" in words(figure) and ("failed" in words(figure)) == has_failed


def test_one_point():
    assert "0.6 → 0.2" in words(profiles.draw(stores_of({"I": 2, "open_road": ROAD})))


@pytest.mark.parametrize("has_failed", [False, True])
@pytest.mark.parametrize("potential", [{"kind": "free"}, {"kind": "contact", "J": 1}])
def test_every_figure_with_plain_ends(has_failed, potential):
    roads = {"p": {"kind": "plain"}, "w": WORKS, **TABLES}
    section = {
        "L": 12,
        "alpha": [0.01, 0.3, 20],
        "beta": [0, 0.1, 2],
        "time": 200,
        "replicas": 8,
        "roads": roads,
    }
    study = {"I": 1, "footprint": 3, "potentials": {"v": potential}, "open_road": section}
    method = road_method(study)
    stores = {"open_road": method.dataset([None] * method.size)} if has_failed else stores_of(study)
    assert wanted(study) == list(PICTURES)
    for picture in PICTURES:
        with style.styled():
            figure = resolve_name(picture.draw)(stores)
            figure.draw_without_rendering()
        if picture.name == "road_phases":
            assert (figure.axes[0].get_xscale(), figure.axes[0].get_yscale()) == ("log", "linear")
            assert ("maximal" in words(figure)) == (potential["kind"] == "free")


def test_a_scale_gives_the_bottleneck_in_kilometres_and_hours():
    roads, scale = {"w": WORKS | {"width": 4}}, {"site_length": "7.5 m", "time_unit": "0.25 s"}
    stores = stores_of({"I": 1, "scale": scale, "open_road": ROAD | {"roads": roads}})
    with style.styled():
        figure = bottleneck.draw(stores)
    for text in ("width 0.03 km", "L = 0.09 km", "80 → 26.67 (veh/km)", "(veh/h)"):
        assert text in words(figure)
    highest = np.nanmax(figure.axes[0].containers[0].lines[0].get_ydata().astype(float))
    assert highest == pytest.approx(4 * 3600 * float(stores["open_road"].current.max()))
