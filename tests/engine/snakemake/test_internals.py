"""Take each inside of Snakemake away, as a later version might. A run must be right, or stop at once."""

import os
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
import snakemake

from isep.engine.snakemake import internals
from isep.errors import IsepError
from tests.harness import Project

SNAKEFILE = """
import isep
configfile: "config.yaml"
module sweep:
    snakefile: isep.SNAKEFILE
use rule * from sweep as isep_*
"""
RINGS = {"I": 1, "rho": 0.5, "canonical": {"L": 10}}
# Where a name is also that of something else, or is fixed by another package, only isep's view of it goes.
HIDE = """
import operator, pkgutil
from isep.engine.snakemake import internals

def hiding(find):
    return lambda name: find(f"{{name}}_gone" if name == {name!r} else name)

internals.attrgetter, internals.resolve_name = hiding(operator.attrgetter), hiding(pkgutil.resolve_name)
"""
SHARED_NAMES = {
    *("jobs", "reason", "parse_args", "immediate_submit", "target_jobs", "wildcards", "wildcards_dict"),
    *("ExecutorPluginRegistry", "needrun_jobs", "cores", "scheduler"),
}
# One Snakefile hides these in turn, which saves a run for each.
HIDE_EACH = """
for name in internals.CHECKED_AT_ONCE:
    exec(HIDE.format(name=name))
    try:
        internals.Workflow(workflow)
    except SystemExit as stop:
        print(stop)
"""
SLURM = ["executor.run_uuid", "executor.tmpdir"]
# Of those that are checked at once, one stands for all in a whole run.
IN_A_RUN = [
    "_prepare_dag",
    *(name for name in internals.NEEDS if name not in internals.CHECKED_AT_ONCE + SLURM),
]


def without(name, folder):
    """A folder for PYTHONPATH, with a copy of Snakemake in which this inside has another name."""
    folder.mkdir()
    word = re.split("[.:]", name)[-1]
    if word in SHARED_NAMES:
        (folder / "sitecustomize.py").write_text(HIDE.format(name=re.sub(r"^(job|target)\.", "", name)))
        return folder
    copy = shutil.copytree(Path(snakemake.__file__).parent, folder / "snakemake")
    for file in copy.rglob("*.py"):
        text = file.read_text(encoding="utf-8")
        if (renamed := re.sub(rf"\b{word}\b", f"{word}_gone", text)) != text:
            file.write_text(renamed, encoding="utf-8")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("name", IN_A_RUN)
def test_a_run_without_an_inside(tmp_path, name):
    project = Project(tmp_path / "project", {"PYTHONPATH": str(without(name, tmp_path / "site"))})
    (project.configure(RINGS).folder / "Snakefile").write_text(SNAKEFILE)
    command = ["isep", "run", "config.yaml", "--"] if "cli:" in name else ["snakemake", "--cores", "2"]
    process = project.start(*command, "results/s/canonical.zarr")
    if process.wait(200):
        assert (
            f"lacks `{name}`" in (output := process.log.read_text()) and internals.TESTED_VERSIONS in output
        )
        assert not [*project.results.glob("*/*.zarr"), *project.results.glob(".isep/claim.*")]
    else:
        assert project.store("canonical").current.item() == pytest.approx(25 / 90)


def test_each_name_that_exists_from_the_start_is_checked_then(project):
    preamble = f"from isep.engine.snakemake import internals\nHIDE = {HIDE!r}\n"
    (project.folder / "Snakefile").write_text(preamble + HIDE_EACH)
    lacking = re.findall(r"lacks `(\S+)`", project.call("snakemake", "--list-rules"))
    assert lacking == internals.CHECKED_AT_ONCE and {"get_rule", "is_rule", "modifier.globals"} < set(lacking)


@pytest.mark.parametrize("name", SLURM)
def test_a_slurm_executor_that_lacks_a_name_is_not_taken_for_another(monkeypatch, name):
    """Else the jobs of a killed run would go on unnoticed."""
    executor = type("Executor", (), {"__module__": "snakemake_executor_plugin_slurm"})()
    vars(executor).update({each.partition(".")[2]: "x" for each in SLURM if each != name})
    monkeypatch.setattr(internals, "CHECKED_AT_ONCE", [])
    workflow = internals.Workflow(SimpleNamespace(scheduler=SimpleNamespace(_executor=executor)))
    with pytest.raises(SystemExit, match=f"lacks `{name}`"):
        workflow.slurm()


def test_only_one_file_reaches_into_snakemake():
    sources = Path(internals.__file__).parents[2].rglob("*.py")
    pattern = re.compile(r"^\s*(from|import) snakemake\b|workflow\._raw", re.MULTILINE)
    assert [file.name for file in sources if pattern.search(file.read_text(encoding="utf-8"))] == [
        "internals.py"
    ]


def test_the_slurm_executor_gets_a_safe_name_and_its_jobs_are_noted(project):
    """Its commands are stand-ins, and sbatch ends the run."""
    tools = project.folder / "bin"
    tools.mkdir()
    scripts = dict.fromkeys(("sacct", "sacctmgr", "scancel", "scontrol", "sinfo", "squeue"), "")
    scripts["sbatch"] = 'echo "$@" > submitted; cat results/.isep/jobs.* > noted; exit 1'
    for name, text in scripts.items():
        (tools / name).write_text(f"#!/bin/sh\n{text}\n")
        (tools / name).chmod(0o755)
    project.environment["PATH"] = f"{tools}{os.pathsep}{project.environment['PATH']}"
    study = "it's $(touch x)"
    flags = ["--executor", "slurm", "--jobs", "1", "--no-hooks", "--slurm-no-account"]
    flags += ["--slurm-init-seconds-before-status-checks", "1"]
    flags += ["--default-resources", "slurm_partition=debug"]
    project.configure(studies={study: RINGS})
    assert project.start("isep", "run", "config.yaml", "--", f"results/{study}/canonical.zarr", *flags).wait(
        200
    )
    submitted = (project.folder / "submitted").read_text()
    assert "touch x" not in submitted and not (project.folder / "x").exists()
    assert re.search(r"--job-name (\S+)", submitted)[1] in (project.folder / "noted").read_text()
    assert re.search(r" -t 11 ", submitted)


def test_a_remote_job_refuses_a_changed_config(project):
    flags = ["--target-jobs", "canonical:study=s@0123456789abcdef", "--mode", "remote"]
    assert "the config has changed since the job" in project.configure(RINGS).run(*flags, succeeds=False)


def test_launch_takes_the_cores_that_a_quota_leaves(project):
    (project.folder / "Snakefile").write_text("print('cores:', workflow.cores)")
    code = "import dask.system; dask.system.cpu_count = lambda: 1\n"
    code += "from isep.engine.snakemake.internals import launch; assert launch([])"
    assert "cores: 1\n" in project.call("python", "-c", code)


@pytest.mark.parametrize(
    ("profile", "typed", "message"),
    [
        ("sbatch-log: x", [], "a key of its profile: unrecognized arguments: --sbatch-log=x$"),
        ("retries: many", [], "a key of its profile: argument --retries"),
        ("retries: 2", ["--nonsense"], "the flags after --: unrecognized arguments: --nonsense$"),
    ],
)
def test_a_refused_flag_is_blamed_on_its_source(tmp_path, capsys, profile, typed, message):
    (tmp_path / "config.yaml").write_text(profile)
    with pytest.raises(IsepError, match=message):
        internals.launch(["--profile", str(tmp_path), *typed])
    assert "usage" not in capsys.readouterr().err


def test_overrides():
    assert internals.overrides(["seed=3", "studies={s: {I: 2}}"]) == {"seed": 3, "studies": {"s": {"I": "2"}}}
    with pytest.raises(IsepError, match="top-level keys"):
        internals.overrides(["I=2"])
