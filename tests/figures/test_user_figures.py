"""`isep.figure`: the user's selection, style and fonts."""

import warnings

import matplotlib as mpl
import matplotlib.style
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex

import isep
from isep.errors import FigureWarning
from isep.figures import style
from tests.figures.test_figures import stores_of, words

STUDY = {
    "I": [1, 2],
    "rho": [0.2, 0.5, "2/3"],
    "potentials": {"c": {"kind": "contact", "J": [0, 0.5]}, "wide": {"kind": "table", "J": {4: 1}}},
    "canonical": {"L": [12, 24, 48]},
    "kmc": {"L": 30, "time": 50, "replicas": 16},
}
FREE = {"I": 2, "potential": "c(J=0)"}


@pytest.fixture(scope="module")
def study():
    return xr.DataTree.from_dict(stores_of(STUDY))


def titles(figure):
    return [text.replace("\xa0", " ") for axes in figure.axes if (text := axes.get_title())]


def test_the_selection_decides_what_is_drawn(study):
    """Without a potential J = I ρ (1 − ρ)^I. For I = 1 a ring has N (L − N) / L (L − 1)."""
    figure = isep.figure("validation", study, **FREE)
    assert titles(figure) == ["(a) c(J=0), I = 2"]
    rho, current = figure.axes[0].lines[0].get_data()
    assert np.allclose(current, 2 * rho * (1 - rho) ** 2)

    figure = isep.figure("validation", study, I=1, potential="c(J=0)", L=24, rho=[0.5, 2 / 3])
    assert np.allclose(figure.axes[0].lines[1].get_ydata(), [12 * 12 / 24 / 23, 16 * 8 / 24 / 23])
    assert "exact, L = 24" in words(figure) and "KMC" not in words(figure)


@pytest.mark.parametrize(
    ("selection", "expected"),
    [
        ({"I": 1, "potential": ["wide", "c(J=0)"]}, ["wide, I = 1", "c(J=0), I = 1"]),
        ({"I": slice(2, None), "J": 0.5}, ["c(J=0.5), I = 2"]),
        ({"I": np.array([2]), "potential": slice("c(J=0.5)", "wide")}, ["c(J=0.5), I = 2", "wide, I = 2"]),
        ({"I": 7, "J": 0.4, "method": "nearest"}, ["c(J=0.5), I = 2"]),
    ],
)
def test_lists_slices_and_parameters_select(study, selection, expected):
    assert [title[4:] for title in titles(isep.figure("headway", study, **selection))] == expected


@pytest.mark.parametrize(
    ("name", "selection", "message"),
    [
        ("validaton", {}, "did you mean 'validation'.*Allowed: fundamental"),
        ("validation", {"I": 3}, "no I = 3. It has 1, 2"),
        ("validation", {"I": [1, "2"]}, "no I = "),
        ("validation", {"rho": slice(0.8, 0.9)}, "no rho = slice"),
        ("validation", {"potential": "c"}, r"It has 'c\(J=0\)'"),
        ("headway", {"g": 3}, "cannot select by g. It can by .*potential"),
        ("z_scores", {"L": 24}, "no L = 24. It has 30"),
        ("waves", {}, "needs the store waves, but was given theory"),
        ("rules", {}, "needs hop rules"),
        ("fig1_fundamental", {}, "needs the store model1/theory"),
    ],
)
def test_what_cannot_be_drawn_is_refused(study, name, selection, message):
    with pytest.raises(ValueError, match=message):
        isep.figure(name, study, **selection)


def test_anything_but_a_whole_study_is_refused(study):
    for given, message in (
        (study["theory"].to_dataset(), "not a Dataset"),
        (xr.DataTree.from_dict({"mine": study.copy()}), "was given mine"),
        (study.sel(I=2), "select by keywords"),
    ):
        with pytest.raises(ValueError, match=message):
            isep.figure("fundamental", given)


def test_the_callers_style_is_followed_and_left_as_it_was(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own = {"font.size": 20, "lines.linewidth": 2.6, "figure.figsize": (3.4, 2), "text.usetex": True}
    with mpl.style.context(
        ["dark_background", own, {"axes.prop_cycle": mpl.cycler(color=["#123456"], ls=[":"])}]
    ):
        before = dict(mpl.rcParams)
        figure = isep.figure("validation", study, **FREE)
        assert dict(mpl.rcParams) == before
    limit, *_, simulated, _ = figure.axes[0].lines
    assert (to_hex(limit.get_color()), to_hex(simulated.get_color())) == ("#ffffff", "#123456")
    assert (figure.axes[0].yaxis.label.get_size(), figure.get_figwidth()) == (20, pytest.approx(3.4))
    assert limit.get_linewidth() == 2  # it is 1 in isep's style, whose usual line has 1.3
    assert not limit.is_dashed()
    assert not any(each.get_usetex() for each in figure.findobj(mpl.text.Text))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["fundamental", "headway", "convergence", "z_scores"])
def test_nothing_is_black_on_black(study, name):
    with mpl.style.context("dark_background"):
        figure = isep.figure(name, study, **FREE)
    lines = [line for owner in (*figure.axes, *figure.legends) for line in owner.get_lines()]
    assert lines and "#000000" not in {to_hex(line.get_color()) for line in lines}


def test_a_setting_that_would_lose_letters_is_ignored_with_a_warning():
    with (
        pytest.warns(FigureWarning, match="ignored: pdf.use14corefonts"),
        style.styled({"pdf.use14corefonts": "True"}),
    ):
        assert not mpl.rcParams["pdf.use14corefonts"]


def test_a_letter_that_the_font_lacks_is_taken_from_another_or_named_once(study):
    def named(name):
        return {
            "theory": study["theory"].to_dataset().isel(I=[0], potential=[0]).assign_coords(potential=[name])
        }

    with style.styled(), warnings.catch_warnings(action="error"):
        isep.figure(
            "headway", named("Երևան")
        ).draw_without_rendering()  # matplotlib warns of a missing letter
    with pytest.warns(FigureWarning, match="boxes: \U0003fff0\\.") as caught:
        isep.figure("headway", named("a\U0003fff0\U0003fff0"))
    assert len(caught) == 1
