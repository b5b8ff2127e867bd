"""A raised revision reaches those who ran before it, however they run, and costs them no checkpoint."""

import re

import pytest

from isep.engine.build.jobs import Jobs
from isep.engine.build.layout import Layout
from isep.paper import pictures
from tests.harness import REPO, computed

RINGS = {"I": 1, "rho": 0.5, "canonical": {"L": [10, 20, 40]}}
STORE = "from isep.methods.canonical import Canonical\nCanonical.REVISION = 99\n"
FIGURE = """
from isep.methods.theory import Theory
Theory.pictures = (Theory.pictures[0]._replace(revision=99), *Theory.pictures[1:])
"""
WAYS = {
    "isep run": ("isep", "run", "config.yaml", "--cores", "1"),
    "snakemake": ("snakemake", "-s", str(REPO / "Snakefile"), "--configfile", "config.yaml", "--cores", "1"),
    "isep.run": ("python", "-c", "import isep; isep.run('config.yaml')"),
}


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_what_has_an_older_revision_is_made_again(project, way):
    def outdated():
        output = project.call("isep", "status", "config.yaml")
        return set(re.findall(r"out of date: results/s/(?:figures/)?(\w+)", output))

    project.with_figures().configure(RINGS).call(*WAYS[way])
    patch = project.folder / "patch" / "sitecustomize.py"
    patch.parent.mkdir()
    project.environment["PYTHONPATH"] = str(patch.parent)
    for code, stale in (
        (FIGURE, {"fundamental"}),
        (FIGURE + STORE, {"canonical", "convergence", "validation", "headway"}),
    ):
        before = project.files()
        patch.write_text(code)
        assert outdated() == stale
        assert computed(project.call(*WAYS[way])) == 0
        renewed = {path for path, time in project.files().items() if before.get(path) != time}
        assert {re.match(r"s/(?:figures/)?(\w+)", path)[1] for path in renewed} == stale
    assert not outdated()
    assert project.store("canonical").revision == 99


@pytest.mark.parametrize("name", ["claims", "fig5_validation"])
def test_a_result_of_the_paper_has_a_revision(tmp_path, monkeypatch, name):
    layout = Layout.load([], results=str(tmp_path))
    for job in Jobs(layout).figures:
        for file in (*job.outputs, *map(job.receipt, job.outputs)):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(job.expected_receipt())

    def raised(picture):
        return picture._replace(revision=99) if picture.name == name else picture

    monkeypatch.setattr(pictures, "FIGURES", tuple(map(raised, pictures.FIGURES)))
    monkeypatch.setattr(pictures, "CLAIMS", raised(pictures.CLAIMS))
    assert [(job.folder, job.name) for job in Jobs(layout).figures if job.check()] == [("paper", name)]
