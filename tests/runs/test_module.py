"""Our Snakefile within a user's, under plain `snakemake`."""

import re

import pandas as pd
import pytest

from isep.engine.build import lock
from tests.harness import assert_equals_simulate, computed
from tests.manual import write_module_example

RINGS = "{'I': 1, 'rho': 0.5, 'canonical': {'L': 10}}"
OWN = """
import os
import isep

configfile: "mine.yaml"

def note(event):
    with open("events", "a") as file:
        print(event, len(os.listdir("results/s")) if os.path.isdir("results/s") else 0, file=file)

onstart:
    note("start")

onsuccess:
    note("success")

onerror:
    note("error")

rule all:
    input: "out/A.1/b c/X-9.txt", "results/s/Own.zarr", "results/t/canonical.zarr"

module sweep:
    snakefile: isep.SNAKEFILE
    config: config["sweep"]

use rule * from sweep as isep_*

use rule kmc from sweep as isep_kmc with:
    priority: 5

module other:
    snakefile: isep.SNAKEFILE
    config: {"studies": {"t": RINGS}}

use rule * from other as other_*

MAIN = os.environ.setdefault("MAIN", str(os.getpid()))

rule mine:
    input: "results/s/kmc.zarr", "results/s/canonical.zarr"
    output: "out/{label}/{study}/{name}.txt"
    run:
        with open(output[0], "w") as file:
            print(*wildcards, MAIN != str(os.getpid()), file=file)

rule own_store:
    input: "results/s/kmc.zarr"
    output: directory("results/{study}/Own.zarr")
    shell: "mkdir {output}"

rule broken:
    shell: "exit 3"
""".replace("RINGS", RINGS)
SWEEP = """
samples: [a, b]
sweep:
  seed: 07
  studies:
    s:
      I: 2
      rho: [0.2, 3e-1]
      potentials: {model1: {kind: contact, J: 0.5}}
      kmc: {L: 050, time: 50, replicas: 20}
      canonical: {L: 20}
"""
MODULE = (
    "import isep\n{}\nmodule sweep:\n    snakefile: isep.SNAKEFILE\n    {}\nuse rule * from sweep as isep_*\n"
)


def snakemake(project, *flags, succeeds=True):
    return project.call("snakemake", "--cores", "2", *flags, succeeds=succeeds)


def write(project, snakefile, config=""):
    (project.folder / "Snakefile").write_text(snakefile)
    (project.folder / "mine.yaml").write_text(config)
    return project


def test_the_example_of_the_docs(project):
    write_module_example(project.folder)
    output = snakemake(project)
    assert computed(output) == 2 and "results/mine/: kmc.zarr" in output
    currents = project.store("kmc", "mine").current.values.ravel()
    assert pd.read_csv(project.folder / "table.csv").current.tolist() == pytest.approx(currents)
    assert [path.name for path in project.results.glob("[!.]*")] == ["mine"]


@pytest.mark.slow
def test_a_workflow_with_rules_and_hooks_of_its_own(project):
    write(project, OWN, SWEEP)
    with lock.held(project.results):
        assert "isep: another run" in snakemake(project, succeeds=False)
        assert "Error in rule broken" in snakemake(project, "broken", succeeds=False)  # needs no lock

    output = snakemake(project)
    assert re.findall(r"Computing (\d+)", output) == ["4", "1"]  # one cluster for each module
    assert "results/s/: canonical.zarr, kmc.zarr" in output and "results/t/: canonical.zarr" in output
    assert "localrule mine:" in output
    assert (project.folder / "out/A.1/b c/X-9.txt").read_text() == "A.1 b c X-9 True\n"
    assert (project.folder / "events").read_text() == "start 0\nerror 0\nstart 0\nsuccess 3\n"
    assert project.store().L.values.tolist() == [50]  # to Snakemake, 050 is 40
    assert_equals_simulate(project.store(), time=50, replicas=20)
    assert not list(project.results.glob(".isep/claim.*"))
    assert "Nothing to be done" in snakemake(project)

    plan = snakemake(project, "-n", "--config", "sweep={studies: {s: {kmc: {replicas: 24}}}}")
    assert set(re.findall(r"rule (\w+):", plan)) == {"isep_kmc", "mine", "own_store", "all"}


@pytest.mark.parametrize(
    "snakefile",
    [
        MODULE.format("configfile: 'mine.yaml'", ""),
        "import isep\nconfigfile: 'mine.yaml'\ninclude: isep.SNAKEFILE\n",
    ],
    ids=["module", "include"],
)
def test_the_whole_config_is_used_and_all_is_made_by_default(project, snakefile):
    plan = snakemake(write(project, snakefile, f"studies: {{no: {RINGS}}}"), "-n")
    assert "rule isep_all:" in plan and "results/no/canonical.zarr" in plan and "paper" not in plan


@pytest.mark.parametrize(
    ("line", "config", "message"),
    [
        ("", SWEEP, "the module has no config"),
        ("config: config['sweep']", SWEEP.replace("I: 2", "I: 2.5"), "mine.yaml: sweep: studies.s.I"),
        ("config: config['sweep']", SWEEP + "      I: 3", "sweep.studies.s.I: is a duplicate key"),
        ("config: config['sweep']\n    prefix: 'sub'", SWEEP, "takes no `prefix`"),
    ],
    ids=["none", "value", "duplicate", "prefix"],
)
def test_a_bad_config_is_refused(project, line, config, message):
    write(project, MODULE.format("configfile: 'mine.yaml'", line), config)
    assert message in snakemake(project, succeeds=False)
    assert not project.results.exists()


ROAD = """
studies:
  s:
    I: 1
    rho: 0.5
    max_headway: 010
    open_road: {L: 3, rho_left: 1, rho_right: 0, time: 10, roads: {mine: {kind: table, speed: speeds.txt}}}
"""
SHOW = """
import sys
from isep.engine.snakemake.session import Session
(rules,) = Session.of(workflow)._rules.values()
study = rules.layout.config.studies["s"]
print("read:", study.max_headway, study.open_road.roads["mine"].factors(3, 1), file=sys.stderr)
"""


def test_a_config_within_a_list_is_read_as_typed(project):
    listed = "sweeps:\n  - studies: {s: {I: 1, rho: 0.5, max_headway: 010}}"
    snakefile = MODULE.format("configfile: 'mine.yaml'", "config: config['sweeps'][0]")
    write(project, snakefile + SHOW.replace(', study.open_road.roads["mine"].factors(3, 1)', ""), listed)
    assert "read: 10\n" in snakemake(project, "--list-rules")


@pytest.mark.parametrize(
    ("lines", "decoys", "expected"),
    [
        ("configfile: 'mine.yaml'\nworkdir: 'work'", {}, "read: 10 (1.0, 0.5, 1.0)"),
        ("configfile: 'mine.yaml'\nworkdir: 'work'", {"speeds.txt": "2\n2\n2"}, "read: 10 (1.0, 0.5, 1.0)"),
        (
            "workdir: 'work'\nconfigfile: 'mine.yaml'",
            {"speeds.txt": "2\n2\n2", "mine.yaml": ROAD.replace("010", "011")},
            "read: 11 (2.0, 2.0, 2.0)",
        ),
        ("configfile: 'mine.yaml'\nworkdir: 'work'", {"mine.yaml": ROAD}, "an absolute path"),
    ],
    ids=["before", "a namesake", "after", "twins"],
)
def test_a_workdir_changes_no_file_and_no_number(project, lines, decoys, expected):
    write(project, MODULE.format(lines, "") + SHOW, ROAD)
    (project.folder / "speeds.txt").write_text("1\n0.5\n1")
    (project.folder / "work").mkdir()
    for name, text in decoys.items():
        (project.folder / "work" / name).write_text(text)
    assert expected in snakemake(project, "--list-rules", succeeds=expected.startswith("read"))
