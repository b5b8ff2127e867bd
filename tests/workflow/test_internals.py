"""Each use of Snakemake's internals, against the installed version, with none of the rest of isep."""

import json
import sys

import pytest
from snakemake.cli import parse_cores

from isep.engine.workflow import internals
from isep.errors import IsepError
from tests.harness import Project

MAIN = """
import json, os
from contextlib import contextmanager
from pathlib import Path
from isep.engine.workflow import internals

configfile: "first.yaml"

flow = internals.Workflow(workflow)
seen = {"pid": os.getpid(), "outer": [flow.is_nested(), flow.is_module(), flow.moves_paths()], "hooks": []}

@contextmanager
def execution(executor):
    flow.around_hook("onstart", start)
    for name in ("onsuccess", "onerror"):
        flow.around_hook(name, lambda hook, name=name: (seen["hooks"].append(name), hook()))
    seen["executor"] = [executor.dryrun_exec, executor.non_local_exec]
    seen["flags"] = [flow.has_hooks(), flow.wants_detail(), flow.only_submits()]
    seen["terminal"] = len(internals.terminal())
    try:
        yield
    finally:
        seen["jobs"] = {job.name: "OURS" in internals.globals_of(job) for job in flow.jobs()}
        seen["places"] = [flow.is_remote(), flow.only_touches()]
        Path("seen.json" if flow.is_main_process() else "spawned.json").write_text(json.dumps(seen))

def start(hook):
    seen["hooks"].append("onstart")
    hook()
    seen["cores"] = [flow.cores(), sorted(flow.rules_with_set_threads())]
    seen["slurm"] = flow.slurm() and [flow.slurm()[0], flow.slurm()[1].is_dir()]
    if flow.slurm():
        raise SystemExit(0)

onstart:
    seen["hooks"].append("own")

flow.around_execution(execution)
flow.on_unlock(lambda: print("ours is unlocked"))
internals.run_in_threads(lambda names: "OURS" in names)
internals.leave_in_place(["kept"])
seen["config"] = [list(map(str, flow.config_files())), flow.config_entries()]
seen["temporary"] = [folder.is_dir() for folder in flow.temporary_folders()]

module inner:
    snakefile: "inner.smk"
    config: {"flow": flow, "seen": seen}
    prefix: "sub"

use rule * from inner as their_*

def forced(wildcards):
    flow.force(Path("sub/thread"))
    return "sub/thread"

rule first:
    input: forced
    output: "process"
    run:
        Path(output[0]).write_text(str(os.getpid()))

rule failing:
    output: update("kept"), update("restored")
    shell: "echo new | tee {output}; exit 1"
"""
INNER = """
import os
from pathlib import Path

OURS, flow = True, config["flow"]
earlier = flow.default_target()
config["seen"]["inner"] = [flow.is_nested(), flow.is_module(), flow.moves_paths()]
config["seen"]["names"] = [flow.full_name("job"), sorted(flow.main_config())]

rule job:
    default_target: True
    output: "thread"
    run:
        Path(output[0]).write_text(str(os.getpid()))

flow.yield_default_target(earlier, flow.full_name("job"))
"""


def prepared(folder):
    project = Project(folder)
    files = {"Snakefile": MAIN, "inner.smk": INNER, "first.yaml": "a: 1", "second.yaml": "b: 2"}
    for name, text in (files | dict.fromkeys(("sub/thread", "kept", "restored"), "old")).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return project


def observe(project, *flags, succeeds=True):
    process = project.start(sys.executable, "-m", "snakemake", "--cores", "2", *flags)
    assert (process.wait(200) == 0) == succeeds, process.log.read_text()
    return json.loads((project.folder / "seen.json").read_text())


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    project = prepared(tmp_path_factory.mktemp("plain"))
    seen = observe(project, "--configfile", "second.yaml", "--config", "cc=3", "--set-threads", "their_job=1")
    return seen | {"folder": project.folder}


@pytest.mark.parametrize(
    ("use", "expected"),
    [
        ("outer", [False, False, False]),
        ("inner", [True, True, True]),
        ("names", ["their_job", ["a", "b", "cc"]]),
        ("temporary", [True, True]),
        ("executor", [False, False]),
        ("flags", [True, False, False]),
        ("places", [False, False]),
        ("terminal", 1),
        ("hooks", ["onstart", "own", "onsuccess"]),
        ("cores", [2, ["their_job"]]),
        ("slurm", None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_a_plain_run_shows(plain, use, expected):
    assert plain[use] == expected


def test_config_files_come_in_the_order_of_merging(plain):
    files, entries = plain["config"]
    assert [file.rpartition("/")[2] for file in files] == ["first.yaml", "second.yaml"]
    assert entries == {"cc": 3}


def test_the_default_target_is_given_back_and_an_output_is_forced(plain):
    assert plain["jobs"] == {"first": False, "their_job": True}


def test_only_chosen_rules_run_in_threads(plain):
    thread, process = (int((plain["folder"] / name).read_text()) for name in ("sub/thread", "process"))
    assert thread == plain["pid"] != process


def test_a_spawned_job_is_not_the_main_process(plain):
    spawned = json.loads((plain["folder"] / "spawned.json").read_text())
    assert spawned["pid"] != plain["pid"] and spawned["hooks"] == []


def test_a_failure_restores_only_the_outputs_of_others(tmp_path):
    seen = observe(prepared(tmp_path), "failing", "--force", succeeds=False)
    assert seen["hooks"] == ["onstart", "own", "onerror"]
    assert [(tmp_path / name).read_text() for name in ("kept", "restored")] == ["new\n", "old"]


def test_flags(tmp_path):
    seen = observe(prepared(tmp_path), "--touch", "--no-hooks", "--verbose")
    assert (seen["flags"], seen["places"]) == ([False, True, False], [False, True])


def test_the_slurm_executor_names_its_jobs(tmp_path):
    """Its commands are stand-ins that do nothing, and the run ends before it submits."""
    project = prepared(tmp_path)
    (tmp_path / "bin").mkdir()
    for name in ("sacct", "sacctmgr", "sbatch", "scancel", "scontrol", "sinfo", "squeue"):
        (tmp_path / "bin" / name).write_text("#!/bin/sh\n")
        (tmp_path / "bin" / name).chmod(0o755)
    project.environment["PATH"] = f"{tmp_path / 'bin'}:{project.environment['PATH']}"
    seen = observe(project, "--executor", "slurm", "--jobs", "1")
    assert len(seen["slurm"][0]) >= 32 and seen["slurm"][1]
    assert seen["executor"] == [False, True] and seen["places"] == [True, False]


def test_unlock(tmp_path):
    output = prepared(tmp_path).call(sys.executable, "-m", "snakemake", "--unlock")
    assert "ours is unlocked" in output and "Unlocked working directory" in output


def test_launch_takes_all_cores_and_names_no_profile(project):
    (project.folder / "Snakefile").write_text("print('cores:', workflow.cores)")
    (project.folder / "config.yaml").write_text("nolock: true")
    code = "from isep.engine.workflow.internals import launch; assert launch(['--workflow-profile', '.'])"
    output = project.call(sys.executable, "-c", code)
    assert f"cores: {parse_cores('all')}\n" in output and "profile" not in output


def test_overrides():
    assert internals.overrides(["seed=3", "studies={s: {I: 2}}"]) == {"seed": 3, "studies": {"s": {"I": "2"}}}
    with pytest.raises(IsepError, match="top-level keys"):
        internals.overrides(["I=2"])
