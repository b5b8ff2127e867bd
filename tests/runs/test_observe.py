"""Whole runs with a function of the user's."""

import re

import numpy as np
import pytest
from distributed import Client

import isep
from isep.engine import config
from isep.engine.build.builder import Builder
from isep.engine.build.jobs import Jobs
from isep.engine.build.layout import Layout
from tests.harness import computed

COUNTING = """\
from pathlib import Path

from beside import FACTOR

Path(__file__).with_name("ran").touch()


def way(run):
    with Path(__file__).with_name("calls").open("a") as calls:
        calls.write(".")
    return {"way": FACTOR * (run.position[-1] - run.position[0]).sum()}
"""


def study(rho=0.5, replicas=16, **more):
    section = {"function": "mine.py:way", "L": 10, "time": 5, "frames": 1, "replicas": replicas}
    return {"I": 1, "rho": rho, "observe": section, **more}


@pytest.mark.slow
def test_an_edit_reruns_this_store_alone_and_growth_only_what_is_new(project):
    (project.folder / "mine.py").write_text(COUNTING)
    (project.folder / "beside.py").write_text("FACTOR = 1")
    project.configure(study(canonical={"L": 10}))
    project.run("--dry-run")
    assert re.search(r"observe +0 +1 +0", project.ask("status", "config.yaml"))
    assert not (project.folder / "ran").exists()

    def run(*flags):
        output = project.run("results/s/observe.zarr", "results/s/canonical.zarr", *flags)
        calls = (project.folder / "calls").read_text()
        (project.folder / "calls").write_text("")
        return computed(output), len(calls)

    assert run() == (2, 16)
    before, files = project.store("observe").way.item(), project.files()
    (project.folder / "mine.py").write_text(COUNTING.replace("FACTOR *", "2 * FACTOR *"))
    assert run() == (1, 16)
    assert project.store("observe").way.item() == 2 * before
    assert {name.split("/")[1] for name, time in project.files().items() if files.get(name) != time} == {
        "observe.zarr"
    }
    project.configure(study([0.3, 0.5], 20, canonical={"L": 10}))
    assert run() == (3, 20 + 4)


def test_failed_points_are_named_and_the_others_finish(project):
    lines = ["def way(run):", "    if run.N == 2:", "        return {'way': 1 / 0}"]
    lines += ["    return {'way' if run.N != 3 or run.position[-1].sum() % 2 else 'other': run.N}"]
    (project.folder / "mine.py").write_text("\n".join(lines))
    output = project.configure(study([0.2, 0.3, 0.4], 20)).build("observe", succeeds=False)
    assert re.search(
        r"rho=0.2, L=10, start=gibbs: replica \d+: .*mine.py, line 3, .*ZeroDivisionError", output
    )
    assert re.search(r"rho=0.3, L=10, start=gibbs: .*mine.py:way: replica 0 gave the entries", output)
    partial = project.store("observe.partial")
    assert partial.status.values.ravel().tolist() == ["failed", "failed", "ok"]
    np.testing.assert_array_equal(partial.way.values.ravel(), [np.nan, np.nan, 4])
    assert re.search(r"observe +1 +0 +2", project.ask("status", "config.yaml"))


@pytest.mark.slow
def test_the_workers_need_not_see_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("import os\n\ndef way(run):\n    return {'process': os.getpid()}")
    jobs = Jobs(Layout(config.from_data({"studies": {"s": study(replicas=4)}})))
    (tmp_path / "mine.py").unlink()
    with Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        builder = Builder(jobs, 1, client)
        builder.make(jobs["s", "observe"])
        builder.close()
        (worker,) = client.run(lambda: __import__("os").getpid()).values()
    assert isep.open_results()["s/observe"].process.item() == worker
