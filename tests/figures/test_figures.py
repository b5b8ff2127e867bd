"""What the figures hold, read back from their artists."""

from pkgutil import resolve_name

import numpy as np
import pytest
from matplotlib.colors import to_rgba

import isep
from isep import methods
from isep.engine.config import Config
from isep.figures import fits, sheets, style, sweep, z_scores
from isep.methods.base import Swept
from isep.simulation import tally
from tests.harness import KNOWN, MODEL1, SMALL

WELLS = {"kind": "gaussian", "A": [1, 2], "mu": 0.5, "g0": [3, 4, 6], "d": 12}
CONTACTS = {"kind": "contact", "J": [-2, 0, 1e-5, 0.5, 3]}
WORKS = {"kind": "bottleneck", "speed": [0.5, 1]}
NAMED = {name: {"kind": "contact", "J": k / 7} for k, name in enumerate(["a", "b(deep)", "_$\\frac$"])}


def methods_of(study):
    return methods.of(Config.model_validate({"seed": 1, "studies": {"s": study}}))


def stores_of(study):
    stores = {}
    for method in methods_of(study):
        if isinstance(method, Swept):
            rows = [method.row(each, tally.compute_all(each, method.goal.replicas)) for each in method.points]
            stores[method.name] = method.dataset(rows)
        else:
            stores[method.name] = method.dataset(**{k: v for k, v in stores.items() if k in method.reads})
    return stores


def words(figure):
    found = figure.findobj(lambda each: hasattr(each, "get_text"))
    return "\n".join(each.get_text() for each in found).replace("\N{NO-BREAK SPACE}", " ")


@pytest.mark.parametrize(
    "study",
    [
        {"I": [1, 2], "potentials": {"c": CONTACTS, "w": WELLS, **NAMED}},
        {"I": 2, "potentials": {f"c{k}": CONTACTS for k in range(6)} | NAMED},
        {"I": [1, 2, 3, 5, 9], "potentials": NAMED},
        {"I": [1, 2], "potentials": MODEL1, "rates": {"right": [1, 2], "left": [0, 0.5, 3]}},
    ],
)
def test_every_model_has_a_row_in_at_most_four_panels(study):
    theory = stores_of(study | {"rho": 0.3})["theory"]
    maps = [axes.images[0].get_array() for axes in sweep.draw({"theory": theory}).axes if axes.images]
    assert len(maps) <= 2 * 4
    drawn = {tuple(row) for image in maps[: len(maps) // 2] for row in image.tolist()}
    assert drawn == {tuple(row) for row in theory.curve_current.values.reshape(-1, 401).tolist()}
    rows = [k for sheet in sheets.of(theory) for band in sheet.bands for k in band.models]
    assert sorted(rows) == list(range(theory.current.size))


def test_rows_labels_peaks_and_errors_belong_together():
    """Without a potential J = ρ(1 − ρ)^I, which peaks at 1/(I + 1)."""
    top, *_ = sweep.draw(stores_of({"I": [1, 2, 3, 7, 20], "rho": 0.3})).axes
    jumps, rho = np.array([[int(label.get_text())] for label in top.get_yticklabels()]), np.arange(401) / 400
    assert (top.get_ylabel(), jumps.ravel().tolist()) == ("I", [1, 2, 3, 7, 20])
    assert np.allclose(top.images[0].get_array(), jumps * rho * (1 - rho) ** jumps)
    assert np.allclose(top.lines[1].get_xydata(), np.c_[1 / (jumps + 1), range(5)])

    _, bottom, *_ = sweep.draw(stores_of({"I": 2, "rho": 0.3, "potentials": {"c": CONTACTS}})).axes
    model = isep.Model(2, isep.Contact(0.5))
    error = isep.theory.current_mean_field(model, 0.25) / isep.theory.current(model, 0.25) - 1
    assert bottom.get_yticklabels()[3].get_text() == "0.5"
    assert bottom.images[0].get_array()[3, 100] == pytest.approx(error)


def test_a_peak_that_is_born_is_not_joined_to_another():
    peaks = np.array([[0.5, np.nan], [0.2, 0.51], [0.21, np.nan], [0.21, np.nan]])
    found = sweep.links(peaks, np.array([False, True, True, False]))
    assert np.transpose(found).tolist() == [[0, 0, 1], [1, 0, 0]]


def test_every_z_score_is_counted_and_the_worst_is_named():
    kmc = stores_of(SMALL | {"rho": [0.2, 0.3, 0.4, 1]})["kmc"]
    kmc.z_score.values[..., :3, 0, 0] = [0.1, -40, 2]
    figure = z_scores.draw({"kmc": kmc})
    counts = figure.axes[0].patches[0].get_data().values
    assert (counts.sum(), counts[0]) == (3, 1)
    assert "3 of 4 points" in words(figure) and "Without a z-score: 1 frozen" in words(figure)
    assert "−40.0\nmodel1\nI = 2, ρ = 0.3, L = 50, gibbs" in words(figure)
    kmc.z_score.values[:] = np.nan
    assert "0 of 4 points" in words(z_scores.draw({"kmc": kmc}))


def test_the_map_of_fits_has_each_exponent_and_status():
    """For I = 2 without a potential, 2/3 is an inflection point. KMC has one size, and so no fits."""
    figure = fits.draw(
        stores_of(
            {"I": 2, "rho": [0, 0.3, "2/3"], "canonical": {"L": [120, 240, 480, 960]}, "kmc": SMALL["kmc"]}
        )
    )
    exponents, statuses = (axes.images[0] for axes in figure.axes[:2])
    assert np.allclose(exponents.get_array().filled(np.nan), [[np.nan, 1, 2]], atol=0.05, equal_nan=True)
    (legend,) = figure.legends
    assert [text.get_text() for text in legend.texts] == ["ok: 2", "no current: 1"]
    ok, none = (to_rgba(line.get_color()) for line in legend.legend_handles)
    assert np.allclose(statuses.to_rgba(statuses.get_array()), [[none, ok, ok]])


def test_a_small_sweep_has_no_maps():
    def wanted(study):
        return {p.name for each in methods_of(study) for p in each.pictures if p.is_wanted(each.study)}

    small = SMALL | {"canonical": {"L": [30, 60, 120]}}
    assert wanted(small | {"potentials": {"c": CONTACTS}}) - wanted(small) == {"sweep", "z_scores", "fits"}


@pytest.mark.parametrize("rates", [{"left": [0, 2]}, {"right": [1, 3], "left": [0.5, 2]}])
def test_every_figure_with_swept_rates_and_own_starts(rates):
    starts = ["gibbs", "jam", "even", "uniform", {"$\\frac$": [1, 2, 9]}]
    stores = stores_of(
        {
            "I": 2,
            "rho": 0.25,
            "rates": rates,
            "potentials": MODEL1,
            "canonical": {"L": [60, 120, 240]},
            "kmc": {"L": 12, "time": 20, "replicas": 16, "start": starts},
            "waves": {"steps": {"go": [1, 0]}, "time": 20, "bin": 0.2, "replicas": 4},
            "trajectory": {"L": 12, "time": 5, "frames": 5, "start": starts[-1:]},
            "dynamics": {"L": 12, "times": [1, 3], "replicas": 16, "start": starts},
            "observe": {
                "function": KNOWN,
                "L": 12,
                "time": 5,
                "frames": 1,
                "replicas": 4,
                "start": starts[-1:],
            },
            "open_road": {"L": 6, "rho_left": 0.6, "rho_right": 0.2, "time": 20, "roads": {"works": WORKS}},
        }
    )
    for name, picture in methods.pictures().items():
        # These need a drive to the right, tables or hop rules, and have their own tests.
        if name in ("road_saturation", "road_currents", "calibration", "rules"):
            continue
        with style.styled():
            figure = resolve_name(picture.draw)({each: stores[each] for each in picture.reads})
            assert "left" in words(figure), name
            if len(rates) == 1:
                figure.draw_without_rendering()  # a name that was taken for mathematics raises here
            if name == "fundamental":
                for axes in figure.axes:
                    low, high = axes.get_ylim()
                    assert low <= axes.lines[0].get_ydata().min() <= axes.lines[0].get_ydata().max() <= high


@pytest.mark.slow
def test_the_report_has_the_caption(project):
    target = "results/s/figures/fundamental.png"
    project.with_figures().configure({"I": 2, "rho": 0.3}).run(target)
    project.run(target, "--report", "report.html")
    page = (project.folder / "report.html").read_text(encoding="utf-8")
    assert '"caption": "<p>Current against density in the thermodynamic limit' in page
