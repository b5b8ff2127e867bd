"""The key `figures`, and the style file that it names."""

import json

import matplotlib as mpl
import matplotlib.style
import pytest

import isep
from isep.engine.build.builder import Builder
from isep.engine.build.jobs import Jobs
from isep.engine.build.layout import Layout
from isep.engine.build.picture_jobs import FigureJob
from isep.engine.build.summary import describe
from tests.harness import SMALL

PLAIN = {"I": 1, "rho": 0.5}


@pytest.fixture
def jobs(tmp_path):
    def jobs(studies, **top):
        (tmp_path / "c.json").write_text(json.dumps({"studies": studies, **top}))
        return Jobs(Layout.load([tmp_path / "c.json"], results=str(tmp_path / "results")))

    return jobs


@pytest.fixture
def settings(jobs, tmp_path):
    def settings(content):
        (tmp_path / "mine.mplstyle").write_bytes(content if isinstance(content, bytes) else content.encode())
        return jobs({"s": PLAIN}, figures={"style": "mine.mplstyle"}).figures[0].style

    return settings


def files(jobs):
    return {f"{job.folder}/{file.name}" for job in jobs.figures for file in job.outputs}


def pretend_to_run(jobs):
    """Leave the files and receipts of a run, without drawing."""
    builder = Builder(jobs, 1)
    for job in jobs.stores:
        builder.make(job)
    for job in jobs.figures:
        for file in job.outputs:
            for each in (file, job.receipt(file)):
                each.parent.mkdir(parents=True, exist_ok=True)
                each.write_text(job.expected_receipt())


@pytest.mark.parametrize(
    ("top", "own", "expected"),
    [
        (True, None, {"fundamental.png", "fundamental.pdf", "headway.png", "headway.pdf"}),
        (False, None, set()),
        ("off", None, set()),
        (True, False, set()),
        ({"only": []}, None, set()),
        (False, {"only": "Headway"}, {"headway.png", "headway.pdf"}),
        ({"formats": ".SVG"}, True, {"fundamental.svg", "headway.svg"}),
        ({"formats": "svg", "only": "headway"}, {"only": ["sweep"]}, {"sweep.svg"}),
        (
            {"only": ["headway", "waves", "rules"]},
            {"formats": ["pdf", "eps"]},
            {"headway.pdf", "headway.eps"},
        ),
    ],
)
def test_a_study_takes_from_the_top_level_what_it_does_not_give(jobs, top, own, expected):
    study = PLAIN | ({} if own is None else {"figures": own})
    assert files(jobs({"s": study}, figures=top)) == {f"s/{name}" for name in expected}


def test_the_paper_keeps_its_claims():
    def of_the_paper(figures):
        return {name for name in files(Jobs(Layout.load([], {"figures": figures}))) if "paper/" in name}

    claims = {"paper/claims.csv", "paper/claims.md"}
    assert of_the_paper(False) == claims
    assert of_the_paper({"only": "fig4_headway", "formats": "svg"}) == claims | {"paper/fig4_headway.svg"}


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        (
            {"only": ["validaton"]},
            r"figures\.only: .*did you mean 'validation'\? Allowed: fundamental, rules",
        ),
        ({"formats": "docx"}, r"figures\.formats: .*Allowed: png, svg"),
        ({"format": "png"}, "did you mean 'formats'"),
        (["validation"], r"figures: must be true, false, or keys and values as in \{only"),
        ({"style": "nowhere.mplstyle"}, r"figures\.style: .*nowhere.mplstyle cannot be read"),
        ({"style": "dark"}, "own styles are .*dark_background"),
        ({"style": {"font.size": 8}}, "must name a matplotlib style file"),
    ],
)
def test_a_bad_value_is_refused_in_both_places(jobs, figures, message):
    with pytest.raises(isep.ConfigError, match=message):
        jobs({"s": PLAIN}, figures=figures)
    with pytest.raises(isep.ConfigError, match=r"studies\.s\.figures") as caught:
        jobs({"s": PLAIN | {"figures": figures}})
    caught.match(message)


def test_the_key_is_no_part_of_any_store(jobs):
    def digests(*arguments, **top):
        return [(job.digest, job.settings, job.method.config) for job in jobs(*arguments, **top).stores]

    changed = digests({"s": SMALL | {"figures": {"style": "ggplot"}}}, figures=False)
    assert changed == digests({"s": SMALL})


def test_only_what_is_missing_is_stale_and_only_what_is_outdated_is_set_aside(jobs, tmp_path):
    def stale(jobs):
        return {file.name for job in jobs.figures if job.reason for file in job.stale_outputs()}

    def aside(jobs):
        return {path.name for each in jobs.tidy.leftovers for path in each.paths}

    pretend_to_run(jobs({"s": PLAIN}, figures={"only": "headway", "formats": ["png", "svg"], "style": "bmh"}))
    (tmp_path / "results/s/figures/headway.eps").write_text("the user's own")
    more = jobs({"s": PLAIN}, figures={"formats": ["png", "pdf"], "style": "bmh"})
    assert stale(more) == {"headway.pdf", "fundamental.png", "fundamental.pdf"} and not aside(more)
    assert stale(jobs({"s": PLAIN}, figures={"only": "headway", "formats": "svg"})) == {"headway.svg"}
    assert not aside(jobs({"s": PLAIN}, figures=False))

    denser = {"s": PLAIN | {"rho": 0.6}}
    assert aside(jobs(denser, figures=False)) == {"headway.png", "headway.svg"}
    assert aside(jobs(denser)) == {"headway.svg"}
    pretend_to_run(jobs(denser, figures=False))  # as a run of the target `store` leaves it
    assert aside(jobs(denser)) == {"headway.svg"}


def test_the_summary_names_a_figure_that_no_study_suits(jobs):
    layout = jobs(
        {"s": PLAIN, "t": PLAIN | {"figures": {"only": "rules"}}}, figures={"only": ["waves", "headway"]}
    ).layout
    lines = [line.partition(": ")[2] for line in describe(layout, 1).splitlines() if "Not drawn" in line]
    assert lines == ["waves of figures.only", "rules of studies.t.figures.only"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_style_file_is_read_as_matplotlib_reads_it(settings, tmp_path, encoding):
    text = '# café\r\nfont.size : 8  # points\r\n\r\naxes.facecolor: "#eeeeee"\r\nfont.family: Arial, serif'
    (tmp_path / "plain").write_text(text, encoding="utf-8")
    theirs = mpl.rc_params_from_file(tmp_path / "plain", use_default_template=False)
    assert mpl.RcParams(settings(text.encode(encoding))) == theirs and len(theirs) == 3


def test_a_pasted_space_is_a_space(settings):
    assert settings("font.family:\xa0DejaVu\xa0Sans") == {"font.family": "DejaVu Sans"}


def test_every_style_that_comes_with_matplotlib_is_read(jobs):
    for name in matplotlib.style.available:
        job = jobs({"s": PLAIN}, figures={"style": name}).figures[0]
        assert isinstance(job, FigureJob) and job.style.keys() == matplotlib.style.library[name].keys()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("font.sise: 8", "no setting 'font.sise'; did you mean font.size"),
        ("font.size = 8", "needs a key, a colon and a value"),
        ("font.size: 8,5", "font.size"),
        ("axes.facecolor: #eeeeee", "A # starts a comment"),
    ],
)
def test_a_bad_line_of_a_style_is_named(settings, line, message):
    with pytest.raises(isep.ConfigError, match=rf"mine.mplstyle, line 2: .*{message}"):
        settings(f"lines.linewidth: 2\n{line}")
