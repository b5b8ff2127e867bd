"""The troubles of real sites, on mock queues."""

import asyncio
import os
import time
from types import SimpleNamespace

import numpy as np
import pytest

from isep.config.cluster import parse_cluster
from isep.engine.cluster import commands, job_records, refusals
from isep.engine.cluster import queue as supervision
from isep.errors import IsepError
from tests.engine.cluster.mock_commands import state_of
from tests.engine.cluster.mock_queue import COMMANDS, MockQueue

TIMEOUT = {
    "slurm": "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation",
    "pbs": "qsub: cannot connect to server head (errno=15010)",
    "sge": "error: failed receiving gdi request response (got syncron message receive timeout error).",
    "lsf": "batch system daemon not responding ... still trying",
}
LIMIT = {
    "slurm": "sbatch: error: QOSMaxSubmitJobPerUserLimit",
    "pbs": "qsub: would exceed queue generic's per-user limit",
    "sge": "Unable to run job: job rejected: only 50 jobs are allowed per user (current job count: 50)",
    "lsf": "User <me>: Pending job threshold reached.",
}
POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
LASTING = {
    "slurm": ("sbatch: error: Invalid account or account/partition combination specified", "account"),
    "pbs": ("qsub: Unknown queue", "queue"),
    "sge": ('Unable to run job: job rejected: the requested project "x" does not exist', "account"),
    "lsf": ("x: No such queue. Job not submitted", "queue"),
}


@pytest.fixture(params=COMMANDS)
def queue(request, tmp_path, monkeypatch):
    for name in ("_SECONDS_BETWEEN_ROUNDS", "_SECONDS_BETWEEN_QUERIES", "_SECONDS_TO_APPEAR", "_FIRST_PAUSE"):
        monkeypatch.setattr(supervision, name, 0.01)
    with MockQueue(tmp_path / "queue", request.param, hold=True) as queue:
        monkeypatch.setenv("PATH", queue.path(os.environ["PATH"]))
        yield queue


@pytest.fixture
def clock(monkeypatch):
    """The supervisor's own. It runs as usual, and `skip` puts it forward by so many seconds."""
    skipped = []
    monkeypatch.setattr(
        supervision, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + sum(skipped))
    )
    return SimpleNamespace(skip=skipped.append)


def only(*kinds):
    return pytest.mark.parametrize("queue", kinds, indirect=True)


def supervise(queue, /, *steps, **options):
    """Run until each step in turn has returned something true. Returns the notices."""
    news = []

    async def drive():
        scheduler, stop = SimpleNamespace(address="tcp://127.0.0.1:1", workers={}), asyncio.Event()
        settings = parse_cluster(queue.settings(**options))
        supervisor = supervision.Supervisor(settings, scheduler, None, "x", lambda **item: news.append(item))
        running, deadline = asyncio.create_task(supervisor.run(stop)), time.monotonic() + 60
        try:
            for step in steps:
                while not (running.done() or step()):
                    assert time.monotonic() < deadline, news
                    await asyncio.sleep(0.02)
        finally:
            stop.set()
            await running

    asyncio.run(drive())
    return [item["notice"] for item in news if "notice" in item]


def has(queue, count):
    return lambda: len(queue.jobs()) == count


def do(action):
    return lambda: action() or True


def change(queue, **fields):
    """A step that changes every job."""

    def step():
        with state_of(queue.folder) as state:
            for job in state["jobs"]:
                job.update(fields)
        return True

    return step


def after(queue, clock, seconds):
    """Steps that let the supervisor see the jobs, and see them again so much later."""
    return listed(queue, 2), do(lambda: clock.skip(seconds)), listed(queue, 2)


def listed(queue, times=3):
    """Waits for so many further listings."""
    counts = []

    def step():
        counts.append(sum(call[0] == COMMANDS[queue.kind][2] for call in queue.get("calls")))
        return counts[-1] >= counts[0] + times

    return step


def test_a_banner_is_not_taken_for_the_number(queue):
    other = queue.add("thesis", id="3")
    queue.set(banner="You have 3 projects\n3\n")
    supervise(queue, has(queue, 2), listed(queue))
    assert queue.jobs() == [other] and len(queue.get("jobs")) == 2
    assert not list(queue.shared.iterdir())


@only("slurm", "pbs")
def test_an_answer_in_doubt_is_settled_by_the_name(queue):
    other = queue.add("thesis", id="3")
    queue.set(banner="Submitted batch job 3\n3.home\n")
    supervise(queue, has(queue, 2), listed(queue))
    assert queue.jobs() == [other] and len(queue.get("jobs")) == 2


def test_passing_errors_are_retried_without_doubling(queue):
    queue.fail_next(LIMIT[queue.kind])
    queue.fail_next(TIMEOUT[queue.kind], gets_through=True)
    first, second = supervise(queue, has(queue, 1), listed(queue))
    assert f"0.01 s: {LIMIT[queue.kind]}" in first and f"0.02 s: {TIMEOUT[queue.kind]}" in second
    assert len(queue.get("jobs")) == 1 and not queue.jobs()
    assert not list(queue.shared.iterdir())


@only("slurm")
def test_no_retry_while_the_queue_cannot_tell(queue):
    queue.fail_next(TIMEOUT["slurm"], gets_through=True)
    queue.set(down=["squeue"])
    supervise(queue, listed(queue))
    assert len(queue.jobs()) == 1
    queue.set(down=[])
    supervise(queue, lambda: len(queue.get("jobs")) == 2)  # the next run finds it
    assert not queue.jobs()


@only("slurm")
def test_a_job_that_shows_up_late_is_cancelled(queue):
    queue.fail_next(TIMEOUT["slurm"])
    supervise(queue, has(queue, 1), lambda: queue.add(queue.get("refused")[0]), has(queue, 1))
    assert len(queue.get("jobs")) == 2 and not queue.jobs()


def test_a_lasting_refusal_stops_at_once(queue):
    words, key = LASTING[queue.kind]
    queue.fail_next(words)
    with pytest.raises(IsepError, match=f"{words}. Check cluster.{key}$"):
        supervise(queue, has(queue, 1))
    assert not queue.get("jobs") and not list(queue.shared.iterdir())


def test_slurm_speaks_of_a_submit_limit_whichever_limit_is_broken():
    assert refusals.is_temporary(f"AssocMaxSubmitJobLimit {POLICY}")
    assert not refusals.is_temporary(f"QOSMaxWallDurationPerJobLimit {POLICY}")


@pytest.mark.parametrize(
    ("queue", "words", "key"),
    [
        *(
            ("slurm", f"sbatch: error: {reason} {POLICY}", key)
            for reason, key in {
                "QOSMinCpuNotSatisfied": "cores",
                "QOSMinGRES": "directives",
                "QOSMinMemory": "memory",
                "AssocGrpCPUMinutesLimit": "account",
                "QOSGrpBillingMinutes": "account",
                "QOSMaxNodePerUserLimit": "directives",
                "": "queue, account",
            }.items()
        ),
        ("sge", 'Unable to run job: unknown resource "foo"', "directives"),
        ("sge", 'job rejected: the requested parallel environment "smp" does not exist', "directives"),
        ("sge", 'Unable to run job: attribute "h_rt" is not a time value', "walltime"),
        ("pbs", "qsub: submit error (Unknown resource type Resource_List.select)", "skip_directives"),
    ],
    indirect=["queue"],
)
def test_a_limit_that_waiting_does_not_lift_stops_at_once(queue, words, key):
    queue.fail_next(words)
    with pytest.raises(IsepError, match=f"Check cluster.{key}"):
        supervise(queue, has(queue, 1))
    assert not queue.get("jobs")


@only("slurm")
def test_a_budget_that_runs_out_stops_the_run_when_its_last_job_ends(queue):
    def use_up():
        queue.fail_next(f"AssocGrpCPUMinutesLimit {POLICY}")
        queue.lose(queue.jobs()[0]["id"])

    with pytest.raises(IsepError, match=r"cluster\.account"):
        supervise(queue, has(queue, 1), do(use_up), lambda: False)


@only("slurm")
@pytest.mark.parametrize(
    "words", ["No free connections", "System submissions disabled", f"QOSGrpSubmitJobsLimit {POLICY}"]
)
def test_a_busy_or_paused_queue_is_asked_again(queue, words):
    queue.fail_next(f"sbatch: error: {words}")
    (notice,) = supervise(queue, has(queue, 1))
    assert "will be asked again" in notice


def test_the_reason_for_a_wait_is_told_once(queue):
    queue.set(reason="Not Running: no node is free just now")
    (notice,) = supervise(queue, has(queue, 1), listed(queue, 6))
    assert notice.endswith("waits in the queue: Not Running: no node is free just now")


@pytest.mark.parametrize(
    ("queue", "reason", "key"),
    [
        ("slurm", "PartitionTimeLimit", "walltime"),
        ("slurm", "QOSMaxCpuPerJobLimit", "cores"),
        ("pbs", "Can Never Run: Insufficient amount of resource: ncpus", "queue, account"),
    ],
    indirect=["queue"],
)
def test_a_job_that_can_never_start_stops_the_run(queue, clock, reason, key):
    queue.set(reason=reason)
    with pytest.raises(IsepError, match=f"has waited for 3 minutes .*: {reason}. Check cluster.{key}"):
        supervise(queue, *after(queue, clock, 190), lambda: False)
    assert not queue.jobs()


@only("slurm")
def test_a_reason_that_looks_final_is_told_at_once_and_may_pass(queue, clock):
    queue.set(reason="InvalidAccount")
    first, second = supervise(
        queue,
        *after(queue, clock, 100),
        change(queue, reason="Priority"),
        *after(queue, clock, 1000),
        change(queue, reason="InvalidAccount"),
        *after(queue, clock, 100),
    )
    assert "may never start: InvalidAccount. Check cluster.account" in first
    assert second.endswith("waits in the queue: Priority") and len(queue.get("jobs")) == 1


@only("slurm")
@pytest.mark.parametrize(
    ("reason", "partitions"),
    [
        ("PartitionTimeLimit", "short,long"),
        ("QOSUsageThreshold", "main"),
        ("ReqNodeNotAvail, UnavailableNodes:sheldon1", "main"),
    ],
)
def test_an_ordinary_wait_may_last_for_hours(queue, clock, reason, partitions):
    queue.set(reason=reason, partitions=partitions)
    (notice,) = supervise(queue, *after(queue, clock, 1e4))
    assert notice.endswith(f"waits in the queue: {reason}") and len(queue.get("jobs")) == 1


@only("slurm")
def test_one_job_that_can_start_keeps_the_run_going(queue, clock):
    def doom_the_first():
        with state_of(queue.folder) as state:
            state["jobs"][0]["reason"] = "BadConstraints"

    supervise(queue, has(queue, 2), do(doom_the_first), *after(queue, clock, 1e4), jobs=2)
    assert len(queue.get("jobs")) == 2


@only("slurm")
def test_a_hold_that_passes_costs_no_job(queue, clock):
    held = (has(queue, 1), change(queue, held=True), *after(queue, clock, 30))
    supervise(queue, *held, change(queue, held=False), *after(queue, clock, 1000))
    assert len(queue.get("jobs")) == 1


def test_a_held_job_is_replaced_but_not_for_ever(queue, clock):
    hold = change(queue, held=True)
    steps = (has(queue, 1), hold, *after(queue, clock, 70), lambda: len(queue.get("jobs")) == 2)
    (notice,) = supervise(queue, *steps)
    assert "is held, and will be replaced" in notice and not queue.jobs()
    with pytest.raises(IsepError, match="the queue held 3 jobs in a row"):
        supervise(queue, lambda: hold() and clock.skip(5))


@only("slurm")
def test_a_long_wait_asks_the_queue_about_once_a_minute(queue, monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(supervision, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(supervision, "_SECONDS_BETWEEN_QUERIES", 5.0)
    moments, honest = [], commands.list_jobs
    monkeypatch.setattr(commands, "list_jobs", lambda *place: moments.append(clock.now) or honest(*place))

    def tick():
        clock.now += 2.5
        return len(moments) > 7

    supervise(queue, tick)
    pauses = np.diff(moments[:8])
    assert pauses[0] < 30 and (pauses[-3:] >= 60).all()


@only("pbs")
def test_pbs_has_nothing_to_copy_and_nothing_to_mail(queue):
    supervise(queue, has(queue, 1))
    (job,) = queue.get("jobs")
    assert (job["copies"], job["mails"]) == (["/dev/null", "/dev/null"], "n")


@pytest.mark.parametrize(
    ("queue", "options", "variables"),
    [
        ("slurm", {"directives": "--clusters=far"}, {}),
        ("slurm", {"directives": ["-M near,far", "--parsable"]}, {}),
        ("slurm", {}, {"SBATCH_CLUSTERS": "far"}),
        ("pbs", {"queue": "long@far"}, {}),
    ],
    indirect=["queue"],
)
def test_commands_follow_the_job_to_its_cluster(queue, options, variables, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    others = [queue.add("thesis", cluster, id="103") for cluster in ("home", "near")]
    supervise(queue, has(queue, 3), listed(queue), **options)
    assert [(job["id"], job["cluster"]) for job in queue.get("jobs")[2:]] == [("103", "far")]
    assert queue.jobs() == others


@only("slurm")
def test_the_environment_neither_hides_jobs_nor_overrides_the_config(queue, monkeypatch):
    for name in ("SQUEUE_PARTITION", "SCANCEL_PARTITION", "SBATCH_PARTITION", "SBATCH_ACCOUNT"):
        monkeypatch.setenv(name, "gpu")
    supervise(queue, has(queue, 1), listed(queue), directives="-J mine")
    assert len(queue.get("jobs")) == 1 and not queue.jobs()
    supervise(queue, has(queue, 1), account="physics")
    assert queue.get("jobs")[1]["variables"] == ["SBATCH_PARTITION"]


@only("slurm")
def test_no_variable_beats_a_directive_or_moves_the_logs(queue, monkeypatch):
    beaten = ("QOS", "CONSTRAINT", "OUTPUT", "ERROR", "TIMELIMIT", "MEM_PER_CPU", "GRES_FLAGS")
    for name in (*beaten, "RESERVATION"):
        monkeypatch.setenv(f"SBATCH_{name}", "theirs")
    directives = ["--qos=long", "-C avx512 --gres-flags=x", "--time 5"]
    supervise(queue, has(queue, 1), directives=directives, memory="2G")
    assert queue.get("jobs")[0]["variables"] == ["SBATCH_RESERVATION"]


def test_jobs_that_die_at_once_are_reported_with_their_last_words(queue):
    queue.set(hold=False)
    with pytest.raises(IsepError, match=r"3 jobs in a row.*cluster.prologue.*/no/python: No such file"):
        supervise(queue, lambda: False, python="/no/python")


@only("sge")
def test_a_job_in_an_error_state_is_replaced(queue, clock):
    steps = (has(queue, 1), change(queue, stuck=True), *after(queue, clock, 70))
    (notice,) = supervise(queue, *steps, lambda: len(queue.get("jobs")) == 2)
    assert not queue.jobs() and notice.endswith("error: can't open x")


def test_what_could_not_be_cancelled_is_left_to_the_next_run(queue):
    queue.set(down=[COMMANDS[queue.kind][1]])
    supervise(queue, has(queue, 1))
    assert len(queue.jobs()) == 1
    queue.set(down=[])
    supervise(queue)
    assert not queue.jobs() and not list(queue.shared.iterdir())


@only("slurm")
def test_the_notes_of_release_1_are_checked_before_use(queue, tmp_path):
    other, ours = queue.add("thesis"), queue.add("isep-worker")
    for job in (other, ours):
        (tmp_path / f"{job['id']}.job").write_text("scancel")
    job_records.withdraw(job_records.left_in(tmp_path, "slurm"))
    assert queue.jobs() == [other] and not list(tmp_path.glob("*.job"))


@only("slurm")
def test_the_record_of_release_1_2_names_its_cluster(queue, tmp_path):
    near, _ = queue.add("isep-0123456789"), queue.add("isep-0123456789", "far")
    (tmp_path / "isep-0123456789.job").write_text(
        '{"kind": "slurm", "name": "isep-0123456789", "cluster": "far"}'
    )
    job_records.withdraw(job_records.left_in(tmp_path, "pbs"))
    assert queue.jobs() == [near] and not list(tmp_path.glob("*.job"))


@only("slurm")
def test_a_command_that_hangs_is_a_passing_error(queue, monkeypatch):
    monkeypatch.setattr(commands, "_SECONDS_FOR_A_COMMAND", 0.1)
    (queue.bin / "squeue").write_text("#!/bin/sh\nsleep 600\n")
    with pytest.raises(commands.CommandFailed) as failure:
        commands.list_jobs("slurm")
    assert refusals.is_temporary(str(failure.value))
