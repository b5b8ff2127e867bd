"""Whole runs under the key `figures`."""

import re

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen

import isep
from isep.figures import fonts, saving, style
from tests.harness import SMALL, computed

pytestmark = pytest.mark.slow
NAME = "𐘀𐘁"  # in Linear A, for which few machines have a font


def drawn(project):
    return {
        str(file.relative_to(project.results)): file.read_bytes()
        for file in project.results.glob("*/figures/*")
    }


def write_font(file, letters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0)), pen.lineTo((250, 700)), pen.lineTo((500, 0)), pen.closePath()
    font, glyph, names = FontBuilder(1000), pen.glyph(), [".notdef", "triangle"]
    font.setupGlyphOrder(names)
    font.setupCharacterMap(dict.fromkeys(map(ord, letters), "triangle"))
    font.setupGlyf(dict.fromkeys(names, glyph))
    font.setupHorizontalMetrics(dict.fromkeys(names, (600, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"})
    font.setupOS2()
    font.setupPost()
    file.parent.mkdir(parents=True)
    font.save(file)


def test_a_change_draws_what_is_missing_and_computes_nothing(project, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['matplotlib'] = None")
    project.environment["PYTHONPATH"] = str(tmp_path)  # so that nothing could be drawn
    assert computed(project.configure(figures=False).run()) == 2 and not drawn(project)
    del project.environment["PYTHONPATH"]
    stores = project.files()

    def run(**top):
        assert computed(project.configure(**top).run()) == 0
        assert stores.items() <= project.files().items()
        return drawn(project)

    first = run(figures={"only": "validation", "formats": "png"})
    with style.styled():
        saving.save(
            isep.figure("validation", isep.open_results(project.results)["s"]), [tmp_path / "own.png"]
        )
    assert first == {"s/figures/validation.png": (tmp_path / "own.png").read_bytes()}

    kept = (project.results / "s/figures/validation.png").stat().st_ino
    other = {"I": 1, "rho": 0.5, "figures": {"only": "headway", "formats": ["jpg", "eps", "tiff"]}}
    studies = {"s": SMALL, "t": other, "u": other | {"figures": {"only": "headway"}}}
    more = run(figures={"only": "validation", "formats": ["svg", "png"]}, studies=studies)
    assert (project.results / "s/figures/validation.png").stat().st_ino == kept
    assert {re.sub("/.*[.]", " ", name) for name in more} == {
        "s png",
        "s svg",
        "t jpg",
        "t eps",
        "t tiff",
        "u png",
        "u svg",
    }

    (project.folder / "mine.mplstyle").write_text("figure.facecolor: 123456\nfont.family: Nonesuch")
    section = {"only": "validation", "formats": "svg", "style": "mine.mplstyle"}
    assert "font is not installed, so another is used: Nonesuch" in project.configure(figures=section).run()
    assert b"#123456" in drawn(project)["s/figures/validation.svg"]
    (project.folder / "mine.mplstyle").write_text("figure.facecolor: 654321")
    assert b"#654321" in run(figures=section)["s/figures/validation.svg"]
    assert "Nothing to be done" in project.configure(figures=False).run()

    output = project.configure({**SMALL, "rho": 0.2}, figures=False).run()
    assert re.search("out of date. Moved to .*validation.png, figures/validation.svg", output)


def test_letters_without_a_font_are_named_once_and_a_new_font_is_found(project, tmp_path):
    if fonts._family_with(NAME[0]):
        pytest.skip("this machine has such a font")
    project.environment["XDG_DATA_HOME"] = str(tmp_path / "share")
    project.configure(
        {"I": 1, "rho": 0.5, "potentials": {NAME: {"kind": "free"}}}, figures={"formats": "pdf"}
    )
    assert project.run().count(f"drawn as boxes: {NAME}") == 1

    write_font(tmp_path / "share/fonts/triangles.ttf", NAME)
    assert "Warning" not in project.run("--forcerun", "plot_headway", "plot_fundamental")
    assert [b"Triangles" in content for content in drawn(project).values()] == [True, True]
