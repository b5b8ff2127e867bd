"""Against a real Slurm: make test-slurm."""

import os
import re
import signal
import stat

import psutil
import pytest

from tests import manual
from tests.engine.cluster.private_slurm import private_slurm
from tests.harness import REPO, SMALL, assert_equals_simulate, family, finish, kill, listening, until

pytestmark = pytest.mark.slurm

LONG = {**SMALL, "kmc": {"L": 400, "time": 2e6, "replicas": 16}}
ENDLESS = {**SMALL, "kmc": {"L": 400, "time": 1e10, "replicas": 16}}
TOMORROW = "--begin=now+1day"  # such a job waits, where a held one would be replaced


@pytest.fixture(scope="module")
def daemons():
    with private_slurm() as slurm:
        yield slurm


@pytest.fixture
def slurm(daemons, project):
    with project.submitting_to(daemons):
        yield daemons


def configure(project, study, **options):
    cluster = {
        "kind": "slurm",
        "jobs": 2,
        "interface": "lo",
        "save_every": 1,
        "shared_directory": str(project.shared),
    }
    return project.configure(study, cluster=cluster | options)


def workers(project):
    def is_ours(process):
        return any(str(project.shared) in word for word in process.info["cmdline"] or ())

    return list(filter(is_ours, psutil.process_iter(["cmdline"])))


def assert_nothing_is_left(slurm, project):
    until(lambda: not slurm.jobs() and not workers(project) and not list(project.shared.rglob("*.pem")), 60)


def test_cancelled_workers_are_replaced(slurm, project):
    run = configure(project, LONG).start_store(cores=1)
    until(lambda: len(project.saved("*.state")) == 2)
    keys = list(project.shared.rglob("*.pem"))
    assert [stat.S_IMODE(key.stat().st_mode) for key in keys] == [0o600] * 3
    assert all(any(word.startswith("tls://") for word in each.cmdline()) for each in workers(project))
    assert listening(family(run) + workers(project)) == {"127.0.0.1"}
    first = slurm.jobs()
    assert len(first) == 2
    slurm.call("scancel", *first)
    finish(run)
    assert_equals_simulate(project.store(), time=2e6, replicas=16)
    assert_nothing_is_left(slurm, project)
    assert not list(project.shared.iterdir())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill -9"])
def test_no_job_outlives_the_run(slurm, project, number):
    run = configure(project, ENDLESS, jobs=4, cores=2).start_store()
    until(lambda: project.saved("*.state"))
    assert slurm.jobs("PENDING")
    os.killpg(run.pid, number)
    finish(run, succeeds=False)
    assert_nothing_is_left(slurm, project)


def test_the_next_run_clears_up_when_even_the_helper_was_killed(slurm, project):
    run = configure(project, ENDLESS, directives=TOMORROW).start_store()
    until(lambda: len(slurm.jobs()) == 2)
    kill(family(run)[::-1])
    run.wait()
    assert len(slurm.jobs()) == 2
    configure(project, SMALL).build()
    assert_nothing_is_left(slurm, project)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"queue": "nowhere"}, "sbatch rejected the workers' job: sbatch: error: invalid partition"),
        ({"directives": TOMORROW, "timeout": 3}, "no worker arrived within cluster.timeout = 3 s"),
        ({"python": "/no/python", "jobs": 1}, "/no/python: No such file or directory"),
    ],
    ids=["rejected", "never starts", "dies at once"],
)
def test_workers_that_never_arrive(slurm, project, options, message):
    assert message in configure(project, SMALL, **options).build(succeeds=False)
    assert_nothing_is_left(slurm, project)


def test_the_head_job(slurm, project):
    configure(project, SMALL)
    project.call("sbatch", "--wait", REPO / "config/head.sbatch", "config.yaml")
    assert_equals_simulate(project.store(), time=50, replicas=20)
    assert_nothing_is_left(slurm, project)


def test_the_tutorial(slurm, project):
    project.shared = project.folder / ".isep"
    project.environment |= {"HOME": str(project.folder)}
    site = {"queue: normal": "queue: debug", "interface: ib0": "interface: lo"}
    manual.follow(project, manual.DOCS / "tutorials/slurm.md", site)
    assert project.store(study="first").rho.size == 11
    assert_nothing_is_left(slurm, project)


def test_snakemake_as_the_executor(slurm, project):
    flags = ["--executor", "slurm", "--jobs", "2", "--slurm-status-command", "squeue", "--slurm-no-account"]
    configure(project, {**SMALL, "canonical": {"L": 120}})
    output = project.run(
        *flags,
        "--slurm-init-seconds-before-status-checks",
        "10",
        "--default-resources",
        "slurm_partition=debug",
    )
    assert output.count("has been submitted with SLURM jobid") == 2
    assert not project.shared.exists()  # each job used its own allocation, and submitted no other
    assert_equals_simulate(project.store(), time=50, replicas=20)
    assert project.store("canonical").current.sel(rho=0.3) == pytest.approx(0.3008, abs=5e-5)


def test_a_job_that_may_never_start_is_told_at_once(slurm, project):
    """Giving up takes minutes, so that is tested on mocks, with a clock that skips them."""
    run = configure(project, SMALL, walltime="3-00:00:00").start_store()
    # Slurm gives the vaguer reason until its scheduler has looked at the job.
    note = r"may never start: Partition(TimeLimit|Config)\. Check cluster\..*walltime"
    until(lambda: re.search(note, run.log.read_text()))
    os.killpg(run.pid, signal.SIGINT)
    assert "interrupted" in finish(run, succeeds=False)
    assert_nothing_is_left(slurm, project)


def test_a_held_job_is_told_at_once_and_runs_when_it_is_released(slurm, project):
    run = configure(project, SMALL, jobs=1, directives="--hold").start_store()
    until(lambda: re.search("is held, .*: JobHeldUser", run.log.read_text()))
    slurm.call("scontrol", "release", *slurm.jobs())
    finish(run)
    assert_equals_simulate(project.store(), time=50, replicas=20)
    assert_nothing_is_left(slurm, project)
