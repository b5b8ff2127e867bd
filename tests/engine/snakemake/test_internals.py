"""What isep does through Snakemake's private API, tried on the installed Snakemake."""

import os
import re
import shutil
from pathlib import Path

import pytest
import snakemake

from isep.engine.snakemake import internals
from isep.errors import IsepError

RINGS = {"I": 1, "rho": 0.5, "canonical": {"L": 10}}


@pytest.mark.slow
def test_a_snakemake_that_has_renamed_a_wrapped_method_stops_the_run(project, tmp_path):
    """A wrapper under the old name would never be called, and the run would go on without the lock."""
    copy = shutil.copytree(Path(snakemake.__file__).parent, tmp_path / "site" / "snakemake")
    for file in copy.rglob("*.py"):
        file.write_bytes(file.read_bytes().replace(b"update_needrun", b"update_needs"))
    project.environment["PYTHONPATH"] = str(copy.parent)
    assert "lacks `dag.update_needrun`" in project.configure(RINGS).run(succeeds=False)
    assert not project.results.exists()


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
