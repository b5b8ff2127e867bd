"""`isep run` forks its cluster and its painters early. That changes no result, and leaves nothing behind."""

import shutil
import sys

import pytest

from tests.harness import SMALL, alive, computed, family, finish, until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

WITNESS = """
import os, sys

def dask_setup(worker):
    from pathlib import Path
    threads = len(os.listdir("/proc/self/task"))
    import numpy
    numpy.ones((500, 500)) @ numpy.ones((500, 500))
    more = len(os.listdir("/proc/self/task")) - threads
    Path(f"worker.{os.getpid()}").write_text(f"{'isep.cli' in sys.modules} {more}")
"""


def witnessed(project):
    """For each worker, whether it is a copy of the command, and how many threads its BLAS has started."""
    files = list(project.folder.glob("worker.*"))
    seen = [file.read_text() for file in files]
    for file in files:
        file.unlink()
    return set(seen)


@pytest.mark.slow
def test_forked_and_fresh_processes_make_the_same(project):
    (project.folder / "witness.py").write_text(WITNESS)
    project.environment["DASK_DISTRIBUTED__WORKER__PRELOAD"] = repr([str(project.folder / "witness.py")])
    made = []
    for flags, workers in (((), "True 0"), (("--keep-going",), "False 0")):
        shutil.rmtree(project.results, ignore_errors=True)
        project.configure().run(*flags)
        assert witnessed(project) == {workers}
        files = [*project.results.glob("s/figures/*"), *project.results.glob("s/*.zarr/*/c/**/*")]
        made.append({f: f.read_bytes() for f in files if f.is_file() and "cpu_seconds" not in f.parts})
    assert len(made[0]) > 50
    assert made[0] == made[1]


@pytest.mark.slow
def test_a_cluster_that_is_not_needed_ends_with_the_run(project):
    project.configure().build()
    run = project.configure({**SMALL, "rho": 0.3}).start("isep", "run", "config.yaml", "--cores", "2")
    seen = set()

    def has_ended():
        if run.poll() is None:
            seen.update(family(run))
        return run.returncode is not None

    until(has_ended)
    assert computed(finish(run)) == 0
    assert len(seen) >= 6  # the command, two painters, the helper, the fork server and its tracker
    until(lambda: not alive(seen), seconds=30)


def test_a_config_from_a_pipe_is_left_to_the_run(project):
    project.configure().call("sh", "-c", "cat config.yaml | isep run /dev/stdin -- results/s/theory.zarr")
    assert project.store("theory").rho.values.tolist() == SMALL["rho"]
