"""The manual's examples and tutorials run, and its reference leaves nothing out."""

import json
import re
import shlex
import subprocess
import sys

import jsonschema
import nbclient
import nbformat
import numpy as np
import pytest
import yaml
from docutils.utils.math.latex2mathml import tex2mathml

import isep
from docs.site import schema
from isep import cli
from isep.config import reader, shipped
from isep.engine import config
from isep.model.potentials import KINDS
from tests import manual
from tests.harness import REPO
from tests.manual import DOCS, blocks

PAGES = [*sorted(REPO.glob("*.md")), REPO / "results/README.md", *sorted(DOCS.rglob("*.md"))]
TUTORIAL = DOCS / "tutorials/formula.md"
EXAMPLES = [block for page in PAGES for block in blocks(page, "yaml")]


def quoted(name):
    """Every word that a page sets as code."""
    text = (DOCS / name).read_text(encoding="utf-8")
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL))))


@pytest.mark.slow
def test_the_examples_run_on_the_starter_config(project):
    project.call("isep", "init")
    assert "convergence: 36 ok\n" in project.call("isep", "run", "config.yaml", "--cores", "2")
    programs = ["".join(blocks(page, "python")) for page in PAGES if page.parent.name != "tutorials"]
    runner = "import sys\nfor program in sys.argv[1:]: exec(program, {'__name__': '__main__'})"
    subprocess.run([sys.executable, "-c", runner, *programs], cwd=project.folder, check=True)
    for line in blocks(DOCS / "how-to/export.md", "sh")[0].splitlines():
        project.call(*shlex.split(line, comments=True))
    assert all((project.folder / name).exists() for name in ("jam.png", "kmc.csv", "headways.csv", "kmc.nc"))


@pytest.mark.parametrize(
    ("shown", "fits"),
    [
        ("one 1\n  two 2", True),
        ("one …\n…\nthree 3", True),
        ("one 1\nthree 3", False),
        ("two 2\none 1", False),
        ("one", False),
        ("wo 2", False),
    ],
)
def test_shown_output_may_leave_out_only_what_it_marks(shown, fits):
    assert manual.is_excerpt(shown, "one 1\n    two 2\nthree 3") == fits


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "made"),
    [
        ("sweep", "sweep/jobs.png"),
        ("gene", "results/translation/figures/road_currents.png"),
        ("detector", "zone.csv"),
        ("rule", "results/mine/figures/rules.png"),
        ("observable", "results/jams/figures/observe.png"),
    ],
)
def test_a_tutorial_gives_what_it_shows(project, name, made):
    manual.follow(project, DOCS / f"tutorials/{name}.md")
    assert (project.folder / made).stat().st_size


@pytest.mark.slow
def test_the_notebook_gives_what_it_shows(project):
    def printed(notebook):
        cells = [cell for cell in notebook.cells if "isep.run(" not in cell.source]  # that one shows its time
        return ["".join(each.get("text", "") for each in cell.get("outputs", ())) for cell in cells]

    notebook = nbformat.read(DOCS / "tutorials/xarray.ipynb", as_version=4)
    shown = printed(notebook)
    nbclient.execute(notebook, cwd=str(project.folder))
    assert any(shown) and printed(notebook) == shown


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


@pytest.mark.parametrize("text", EXAMPLES)
def test_the_configs_are_valid(text, tmp_path):
    (tmp_path / "c.yaml").write_text(text, encoding="utf-8")
    (tmp_path / "detectors.csv").symlink_to(REPO / "config/detectors.csv")
    (tmp_path / "genes").symlink_to(REPO / "config/genes")
    (tmp_path / "mine.py").write_text(blocks(DOCS / "tutorials/observable.md", "python")[0])
    (tmp_path / "cds.fasta").write_text(">G1\nATGGCTTAA\n")
    (tmp_path / "codon_rates.tsv").write_text("ATG\t2.5\nGCT\t7.1\n")
    filler = {} if "studies" in reader.read(tmp_path / "c.yaml") else {"studies": {"s": {"I": 1, "rho": 0.5}}}
    assert config.load([tmp_path / "c.yaml"], filler).studies


def faults(text):
    """What an editor marks. It reads every key as text."""
    data = {"studies": {}} | json.loads(json.dumps(yaml.safe_load(text)))
    validator = jsonschema.Draft202012Validator(json.loads(shipped.SCHEMA.read_text(encoding="utf-8")))
    return [each.message for each in validator.iter_errors(data)]


def test_the_schema_is_that_of_the_models():
    assert json.loads(shipped.SCHEMA.read_text(encoding="utf-8")) == schema.schema(), "run: make reference"
    jsonschema.Draft202012Validator.check_schema(schema.schema())


def test_the_schema_takes_every_example():
    files = [each.read_text(encoding="utf-8") for each in (REPO / "config").glob("*.yaml")]
    assert [fault for text in (*files, *EXAMPLES) for fault in faults(text)] == []


@pytest.mark.parametrize(
    "text",
    [
        "sed: 1",
        "seed: -1",
        "cluster: {jobs: 2}",
        "cluster: {kind: slurm, workers: 2}",
        "studies: {s: {rho: 0.5}}",
        "studies: {s: {rho: 0.5, rules: {r: {1: 1}}}}",
        "studies: {s: {I: {start: 1, end: 2}}}",
        "studies: {s: {I: 1, kmc: {L: 10}}}",
        "studies: {s: {I: 1, kmc: {L: 10, time: 1, start: gibs}}}",
        "studies: {s: {I: 1, potentials: {p: {kind: contact, A: 1}}}}",
        "studies: {s: {I: 1, open_road: {time: 1, roads: {r: {kind: bottleneck}}}}}",
    ],
)
def test_the_schema_marks_a_slip(text):
    assert faults(text)


def test_the_starter_config_names_the_schema(tmp_path):
    def named(file):
        return re.match(r"# yaml-language-server: \$schema=(.*)", file.read_text(encoding="utf-8"))[1]

    assert (shipped.STARTER_CONFIG.parent / named(shipped.STARTER_CONFIG)).samefile(shipped.SCHEMA)
    cli.main(["init", str(tmp_path)])
    assert named(tmp_path / "config.yaml") == shipped.SCHEMA.as_uri()


def test_every_kind_flag_and_public_name_is_described(capsys):
    assert set(KINDS) - quoted("reference/potentials.md") == set()
    for command in ("init", "run", "status", "doctor", "export"):
        with pytest.raises(SystemExit):
            cli.main([command, "--help"])
    flags = set(re.findall(r"\[(--[\w-]+)", capsys.readouterr().out))
    assert flags and flags - quoted("reference/commands.md") == set()
    pages = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("reference/api/*.rst"))
    listed = re.findall(r":: isep\.(\w+)", pages)
    assert set(isep.__all__) - set(isep.potentials.__all__) == set(listed)


def test_the_release_has_one_number():
    assert yaml.safe_load((REPO / "CITATION.cff").read_text(encoding="utf-8"))["version"] == isep.__version__
    assert (
        re.search(r"^## (.*)", (REPO / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)[1]
        == isep.__version__
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        file = page.parent / target if target else page
        assert file.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_formulas_suit_the_site_and_a_markdown_view(page):
    """GitHub reads a line as Markdown before it looks for formulas, which spoils some of TeX's characters."""
    prose = re.sub(r"```.*?```|`[^`]+`", "code", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    inline = re.compile(r"(?<![^\s(])\$(?! )([^$\n]+)(?<! )\$(?!\w)")
    assert [line for line in inline.sub("", prose).splitlines() if "$" in line] == []
    assert [each for each in inline.findall(prose) if re.search(r"[*|<>]|\\\W|[})]_", each)] == []
    for formula in (*inline.findall(prose), *blocks(page, "math")):
        assert tex2mathml(formula).startswith("<math") and "operatorname" not in formula
