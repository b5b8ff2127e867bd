"""What containers and batch jobs offer: no home folder to write to, an ASCII locale, and kill -9."""

import asyncio
import os
import subprocess
import sys
import time

import pytest

from isep.config.cluster import parse_cluster
from isep.engine.cluster.helper import Helper
from isep.errors import IsepError
from tests.harness import SMALL, alive, assert_equals_simulate, family, finish, kill, until

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
STUDY = "Größe \N{GREEK SMALL LETTER RHO}"
CACHES = ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR", "NUMBA_CACHE_DIR")
READER = f"""
import sys, isep, isep.stores
assert sys.getfilesystemencoding() == "ascii"
assert list(isep.open_results("results").children) == [{STUDY!a}]
assert isep.stores.read("results/" + {STUDY!a} + "/kmc.zarr").current.size == 2
"""


@pytest.mark.slow
def test_a_run_without_a_home_in_an_ascii_locale(project, tmp_path):
    (tmp_path / "file").touch()
    for name in CACHES:
        project.environment.pop(name, None)
    project.environment |= ASCII | {"HOME": str(tmp_path / "file" / "home")}
    project.with_figures().configure(studies={STUDY: SMALL})
    output = project.run()
    assert STUDY in output
    assert not any(word in output.lower() for word in ("warning", "matplotlib", "not a directory")), output
    assert_equals_simulate(project.store(study=STUDY), time=50, replicas=20)
    assert (project.results / STUDY / "figures" / "validation.png").exists()
    assert list(project.folder.glob(".snakemake/cache-*/isep/**/*.nbc"))
    assert f"{STUDY}  kmc        2        0" in project.call("isep", "status", "config.yaml")
    project.call("isep", "export", f"results/{STUDY}/kmc.zarr", f"{STUDY}.nc")
    assert (project.folder / f"{STUDY}.nc").exists()
    project.call(sys.executable, "-c", READER)


def test_a_name_that_the_locale_cannot_spell(project):
    project.environment |= ASCII
    assert STUDY in project.configure(studies={STUDY: SMALL}).run(f"results/{STUDY}/theory.zarr")
    assert project.store("theory", STUDY).rho.values.tolist() == SMALL["rho"]


def test_the_default_shared_directory_makes_way(tmp_path, monkeypatch):
    sbatch = tmp_path / "sbatch"
    sbatch.write_text(f"#!/bin/sh\npwd > '{tmp_path}/place'\necho 'Invalid account' >&2\nexit 1\n")
    sbatch.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("HOME", str(sbatch / "home"))

    async def submit(**options):
        settings = parse_cluster({"kind": "slurm", "host": "127.0.0.1", "dashboard": "off", **options})
        async with Helper.start(settings, 1, tmp_path / "logs" / "cluster.log") as helper:
            for _ in range(1200):
                helper.check()
                await asyncio.sleep(0.05)

    with pytest.raises(IsepError, match="Invalid account"):
        asyncio.run(submit())
    assert (tmp_path / "place").read_text().startswith(str(tmp_path / "logs" / "jobs"))
    with pytest.raises(IsepError, match=r"cluster\.shared_directory"):
        asyncio.run(submit(shared_directory="~/chosen"))


@pytest.mark.parametrize("kills_all", [False, True])
def test_a_killed_run_leaves_no_temporary_folder(project, tmp_path, kills_all):
    scratch, cache = tmp_path / "tmp", tmp_path / "cache"
    scratch.mkdir()
    project.environment |= {"TMPDIR": str(scratch), "XDG_CACHE_HOME": str(cache)}

    def left():
        return [*scratch.iterdir(), *cache.glob("snakemake/source-cache/snakemake-runtime-cache/*")]

    run = project.configure({**SMALL, "kmc": {"L": 400, "time": 1e10, "replicas": 16}}).start_store(cores=1)
    until(lambda: list(scratch.glob("isep-*/dask-*")))
    processes, before = family(run), set(left())
    time.sleep(1)
    before &= set(left())  # libraries make files that last a moment
    sweep = [sys.executable, "-c", "from isep.engine.system import temporary; temporary.folder()"]
    subprocess.run(sweep, env=project.environment, check=True)
    assert before <= set(left())  # those of a live run stay
    if kills_all:
        for process in processes:
            process.suspend()
    kill(processes if kills_all else processes[:1])
    finish(run, succeeds=False)
    until(lambda: not alive(processes), seconds=60)
    if kills_all:
        assert left()
        project.run("-n")
    until(lambda: not left(), seconds=10)


def test_a_user_without_an_account(project):
    script = "import pwd, isep.cli; pwd.getpwuid = {}.__getitem__; isep.cli.main()"
    for name in (*CACHES, "HOME", "USER", "LOGNAME", "LNAME", "USERNAME"):
        project.environment.pop(name, None)
    project.configure().call(
        sys.executable, "-c", script, "run", "config.yaml", "--", "results/s/theory.zarr"
    )
    assert project.store("theory").rho.values.tolist() == SMALL["rho"]
    assert not (project.folder / "~").exists()


def test_an_unwritable_working_folder_is_named(project):
    (project.folder / ".snakemake").touch()
    assert "start from a writable folder" in project.configure().run(succeeds=False)
