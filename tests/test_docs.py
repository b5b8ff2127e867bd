"""The manual's examples run, and its tables leave nothing out."""

import re
import shlex
import subprocess
import sys

import numpy as np
import pytest

from isep import config, methods, variables
from isep.config import cluster, reader, schema, study
from isep.model.potentials import KINDS
from tests.harness import REPO

PAGES = [REPO / "README.md", REPO / "results/README.md", *sorted((REPO / "docs").glob("*.md"))]
TUTORIAL = REPO / "docs/tutorial.md"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def quoted(*names):
    """Every word that these pages set as code."""
    text = "".join((REPO / "docs" / f"{name}.md").read_text(encoding="utf-8") for name in names)
    return set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL))))


@pytest.mark.slow
def test_the_examples_run_on_the_starter_config(project):
    project.call("isep", "init")
    assert "convergence: 36 ok\n" in project.call("isep", "run", "config.yaml", "--cores", "2")
    programs = ["".join(blocks(page, "python")) for page in PAGES if page != TUTORIAL]
    runner = "import sys\nfor program in sys.argv[1:]: exec(program, {'__name__': '__main__'})"
    subprocess.run([sys.executable, "-c", runner, *programs], cwd=project.folder, check=True)
    for line in blocks(REPO / "docs/results.md", "sh")[0].splitlines():
        project.call(*shlex.split(line, comments=True))
    assert all((project.folder / name).exists() for name in ("jam.png", "kmc.csv", "headways.csv", "kmc.nc"))


def soft_current(L):
    """The tutorial's ring at ρ = 0.3: I ρ Z(L − I)/Z(L), by multiplying out the weights."""
    g, tilt = np.arange(L + 1), 0.7
    weights = np.exp(np.where((g > 2) & (g <= 40), -2 * np.exp(-g / 3), 0)) * tilt**g * (g > 0)
    sums = np.ones(1)
    for _ in range(3 * L // 10):
        sums = np.convolve(sums, weights)[: L + 1]
    return 2 * 0.3 * tilt**2 * sums[L - 2] / sums[L]


@pytest.mark.slow
def test_the_tutorial_gives_its_figure_and_c1(project):
    (program,), (promised,) = blocks(TUTORIAL, "python"), blocks(TUTORIAL, "text")
    assert len(program.splitlines()) < 30
    (project.folder / "mine.py").write_text(program, encoding="utf-8")
    assert promised in project.call("python", "mine.py")
    assert (project.folder / "soft.png").exists()
    sizes = np.array([100, 200, 300, 400, 500])
    c1 = np.polyfit(1 / sizes, [soft_current(L) for L in sizes], 4)[-2]
    assert f"c1 = {c1:.6f} (ok)" in promised


@pytest.mark.parametrize("text", [block for page in PAGES for block in blocks(page, "yaml")])
def test_the_configs_are_valid(text, tmp_path):
    (tmp_path / "c.yaml").write_text(text, encoding="utf-8")
    filler = {} if "studies" in reader.read(tmp_path / "c.yaml") else {"studies": {"s": {"I": 1, "rho": 0.5}}}
    assert config.load([tmp_path / "c.yaml"], filler).studies


def test_every_key_kind_and_variable_is_described():
    settings = [kind.Settings for kind in methods.KINDS if kind.Settings]
    sections = [schema.Config, study.Study, study.Rates, cluster.Certificates, *settings]
    keys = {key for section in (*sections, *cluster.KINDS.values()) for key in section.model_fields}
    assert keys - quoted("config", "clusters") == set()
    assert set(KINDS) - quoted("models") == set()
    names = {*variables.REGISTRY, *(name for kind in methods.KINDS for name in kind.variables)}
    assert names - quoted("results") == {"particle", "position"}  # these are in no store


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        file = page.parent / target if target else page
        assert file.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().strip("`").replace(" ", "-") for heading in headings]
