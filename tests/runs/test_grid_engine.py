"""Against a real Grid Engine: make test-sge."""

import os

import pytest

from tests.engine.cluster.private_grid_engine import private_grid_engine
from tests.harness import SMALL, assert_equals_simulate, finish, until

pytestmark = pytest.mark.sge

LONG = {**SMALL, "kmc": {"L": 400, "time": 3e6, "replicas": 16}}


@pytest.fixture(scope="module")
def daemons():
    with private_grid_engine() as queue:
        yield queue


@pytest.fixture
def queue(daemons, project):
    with project.submitting_to(daemons):
        yield daemons


def configure(project, study, **options):
    cluster = {"kind": "sge", "interface": "lo", "save_every": 1, "shared_directory": str(project.shared)}
    # Its jobs inherit no environment, and the choice of BLAS kernels decides an exact current's last digit.
    blas = [f"export {key}={value}" for key, value in os.environ.items() if key.startswith("OPENBLAS_")]
    return project.configure(study, cluster=cluster | {"prologue": blas} | options)


def test_a_whole_sweep_that_loses_its_jobs(queue, project):
    run = configure(project.with_figures(), LONG, jobs=2, walltime="00:20:00").start(
        "isep", "run", "config.yaml"
    )
    until(lambda: project.saved("*.state") or run.poll() is not None)
    first = queue.jobs()
    queue.call("qdel", *first)  # all, or on a fast machine the others would finish before a replacement
    until(lambda: set(queue.jobs()) - set(first) or run.poll() is not None)
    assert run.poll() is None, run.log.read_text()
    finish(run)
    assert_equals_simulate(project.store(), time=3e6, replicas=16)
    assert (project.results / "s/figures/validation.png").exists()
    until(lambda: not queue.jobs(), 60)
    assert not list(project.shared.iterdir())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"queue": "nowhere"}, ['unknown queue "nowhere"', "Check cluster.queue"]),
        ({"directives": "-pe smp 4"}, ['"smp" does not exist', "Check cluster.directives"]),
        ({"directives": "-h"}, ["is held, and will be replaced", "the queue held 3 jobs in a row"]),
        ({"directives": "-l mem_free=9999G", "timeout": 12}, ["waits in the queue", "it offers only"]),
        ({"python": "/no/python"}, ["3 jobs in a row ended", "/no/python: No such file"]),
    ],
    ids=["queue", "environment", "held", "waiting", "python"],
)
def test_its_refusals_and_its_reasons(queue, project, options, words):
    output = configure(project, SMALL, **options).build(succeeds=False)
    assert all(each in output for each in words), output
    until(lambda: not queue.jobs(), 60)
