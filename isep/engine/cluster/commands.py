"""The commands of Slurm, PBS, SGE and LSF that submit, list and cancel jobs. Every call has a time limit."""

import os
import pwd
import re
import signal
import subprocess
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

SUBMIT = {"slurm": "sbatch", "pbs": "qsub", "sge": "qsub", "lsf": "bsub"}
_CANCEL = {"slurm": "scancel", "pbs": "qdel", "sge": "qdel", "lsf": "bkill"}
_NAME_FLAG = {"slurm": "-J", "pbs": "-N", "sge": "-N", "lsf": "-J"}
_ANSWER = {
    "slurm": r"^Submitted batch job (?P<id>\d+)(?: on cluster (?P<cluster>\S+))?\s*$",
    "pbs": r"^(?P<id>\d+\.[A-Za-z][\w.-]*)\s*$",
    "sge": r'^Your job (?P<id>\d+) \(".*"\) has been submitted',
    "lsf": r"^Job <(?P<id>\d+)> is submitted to ",
}
_TERSE_ANSWER = r"(?P<id>\d+)(?:;(?P<cluster>\S+))?"  # of --parsable and -terse
# Whole phrases, as QOSUsageThreshold is no hold, and a reason may also list the names of nodes.
_SLURM_HOLD = r"JobHeld|JobHold|requeued[ _](in[ _])?held|_HOLD\b|SPECIAL_EXIT"
_FILTERS = ("SQUEUE_", "SCANCEL_", "SLURM_CLUSTERS", "LSB_BJOBS_")
_SECONDS_FOR_A_COMMAND = 120.0


class CommandFailed(Exception):
    """A batch queue's command, such as sbatch, failed. The message is its output, or why it did not run."""


@dataclass(frozen=True)
class Job:
    """A batch job as the queue lists it. Jobs are equal if their number, name and cluster are."""

    id: str
    name: str
    cluster: str | None = None
    """Slurm's cluster or PBS's server, unless it is the default one."""
    is_waiting: bool = field(default=False, compare=False)
    is_held: bool = field(default=False, compare=False)
    """Whether the job is held or in an error state, so that it will not start by itself."""
    reason: str = field(default="", compare=False)
    """Why the job waits. Empty if the listing does not say."""
    has_several_partitions: bool = field(default=False, compare=False)
    """If so, Slurm gives the reason of only one partition, while the job may start in another."""


def destination(kind: str, directives: Iterable[str] = ()) -> str | None:
    """Return the Slurm clusters or the PBS server that these directives name, or None for the default one."""
    text = " ".join(directives)
    if kind == "slurm":
        named = re.findall(r"""(?:^|\s)(?:--clusters?[=\s]|-M)\s*["']?([\w.,-]+)""", text)
        inherited = os.environ.get("SLURM_CLUSTERS") or os.environ.get("SBATCH_CLUSTERS")
        return named[-1] if named else inherited
    named = re.findall(r"(?:^|\s)-q\s*\S*@([\w.:-]+)", text) if kind == "pbs" else []
    return named[-1] if named else None


def submit(
    kind: str,
    script: Path,
    name: str,
    cluster: str | None = None,
    *,
    on_stdin: bool = False,
    unset: Collection[str] = (),
) -> Job | None:
    """Submit a job script to a batch queue. Returns the job, or None if the answer does not identify it.

    The command runs in the script's folder, without the environment variables in `unset`. The job may exist
    even after CommandFailed, and `list_jobs` then finds it by `name`.
    """
    environment = {key: value for key, value in os.environ.items() if key not in unset}
    command = [SUBMIT[kind], _NAME_FLAG[kind], name]
    if kind == "slurm" and cluster:
        command.append(f"--clusters={cluster}")
    result = _run(
        command if on_stdin else [*command, str(script)],
        environment | {"PWD": str(script.parent)},
        script.parent,
        script.read_bytes() if on_stdin else b"",
    )
    answers = list(re.finditer(_ANSWER[kind], result.stdout, re.MULTILINE))
    if not answers:
        _checked(result)
    answer = answers[0] if len(answers) == 1 else re.fullmatch(_TERSE_ANSWER, result.stdout.strip())
    if not answer:
        return None
    cluster = answer.groupdict().get("cluster") or cluster
    return None if _is_several(cluster) else Job(answer["id"], name, cluster)


def list_jobs(kind: str, cluster: str | None = None) -> list[Job]:
    """List this user's jobs that wait or run. Raises CommandFailed if the queue does not answer."""
    lister = {"slurm": _slurm_jobs, "pbs": _pbs_jobs, "sge": _sge_jobs, "lsf": _lsf_jobs}[kind]
    return list(lister(cluster))


def why_waiting(kind: str, job: Job) -> str:
    """Return the queue's reason for keeping a job waiting, or "". For SGE and LSF this runs a command."""
    questions = {
        "sge": (("qstat", "-j", job.id), r"^(?:error reason +\d+: +\S+ \S+ \S+|scheduling info:) +([^\n]+)"),
        "lsf": (("bjobs", "-p", job.id), r"^ (\S[^\n]*?);?$"),
    }
    if kind not in questions:
        return job.reason
    command, pattern = questions[kind]
    found = re.search(pattern, _run(list(command), clean_environment()).stdout, re.MULTILINE)
    return found[1].strip() if found and not re.search("is turned off|no messages", found[1]) else ""


def cancel(kind: str, jobs: Collection[Job]) -> bool:
    """Cancel batch jobs, and return whether the queue agreed. Some queues refuse if a job has ended."""
    agreed = True
    for cluster in {job.cluster for job in jobs}:
        ids = sorted({job.id for job in jobs if job.cluster == cluster})
        try:
            _ask(_CANCEL[kind], *_addressed(kind, ids, cluster))
        except CommandFailed:
            agreed = False
    return agreed


def clean_environment() -> dict[str, str]:
    """Copy the environment without the variables that would hide jobs from listing or cancelling."""
    return {key: value for key, value in os.environ.items() if not key.startswith(_FILTERS)}


def _is_several(cluster: str | None) -> bool:
    return cluster == "all" or "," in (cluster or "")


def _addressed(kind: str, ids: list[str], cluster: str | None) -> list[str]:
    """Return the arguments by which a command of Slurm or PBS names these jobs on this cluster."""
    if not cluster:
        return ids
    return [f"--clusters={cluster}", *ids] if kind == "slurm" else [f"{each}@{cluster}" for each in ids]


def _slurm_jobs(cluster: str | None) -> Iterator[Job]:
    # With the header, since --noheader may also drop the lines that name each cluster.
    flags = ("--all", "--format=%i|%T|%r|%P|%j", f"--user={os.getuid()}", *_addressed("slurm", [], cluster))
    for line in _ask("squeue", *flags).splitlines():
        if cluster and (heading := re.fullmatch(r"CLUSTER: (\S+)", line)):
            cluster = heading[1]
        elif row := re.fullmatch(r"\s*(\d[^\s|]*)\|([^|]*)\|([^|]*)\|([^|]*)\|(.*)", line):
            number, state, reason, partitions, name = (each.strip() for each in row.groups())
            is_held = bool(re.search(_SLURM_HOLD, f"{state} {reason}"))
            is_waiting = is_held or state == "PENDING"
            reason = reason if is_waiting and reason != "None" else ""
            yield Job(number, name, cluster, is_waiting, is_held, reason, "," in partitions)


def _pbs_jobs(server: str | None) -> Iterator[Job]:
    # The tables of qstat cut both the number and the name short.
    selected = _ask("qselect", "-u", _user(), *(("-q", f"@{server}") if server else ()))
    ids = re.findall(r"^(\d+(?:\[\d*\])?(?:\.[\w.-]+)?)\s*$", selected, re.MULTILINE)
    if not ids:
        return
    result = _run(["qstat", "-f", *_addressed("pbs", ids, server)], clean_environment())
    gone = len(re.findall(r"Unknown Job Id|Job has finished", result.stderr))
    records = re.split(r"^Job Id: *", result.stdout, flags=re.MULTILINE)[1:]
    if len(records) + gone < len(ids):
        _checked(result)
    for record in records:
        unfolded = record.replace("\n\t", "")  # a long value goes on after a tab
        fields = dict(re.findall(r"^\s+(\w+) = (.*?)\s*$", unfolded, re.MULTILINE))
        if (state := fields.get("job_state")) not in ("C", "F"):
            is_waiting = state in ("Q", "H", "W")
            reason = fields.get("comment", "") if is_waiting else ""
            yield Job(record.split()[0], fields.get("Job_Name", ""), server, is_waiting, state == "H", reason)


def _sge_jobs(_: str | None) -> Iterator[Job]:
    listing = _ask("qstat", "-xml", "-s", "prs", "-u", _user())
    try:
        root = ElementTree.fromstring(listing[listing.find("<job_info") : listing.rfind("</job_info>") + 11])
    except ElementTree.ParseError:
        raise CommandFailed("qstat -xml gave no list of jobs") from None
    for job in root.iter("job_list"):
        number, name, state = (job.findtext(key, "") for key in ("JB_job_number", "JB_name", "state"))
        is_waiting = "q" in state or "E" in state
        yield Job(number, name, None, is_waiting, is_held=is_waiting and ("h" in state or "E" in state))


def _lsf_jobs(_: str | None) -> Iterator[Job]:
    result = _run(["bjobs", "-noheader", "-o", "jobid stat job_name"], clean_environment())
    if re.search(r"No (unfinished )?job found", result.stdout + result.stderr):  # some versions fail then
        return
    for number, state, name in re.findall(r"^(\d+) +([A-Z]+) +(.*?) *$", _checked(result), re.MULTILINE):
        if state not in ("DONE", "EXIT"):
            yield Job(number, name, None, is_waiting=state in ("PEND", "PSUSP"), is_held=state == "PSUSP")


def _user() -> str:
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:  # as in some containers
        return os.environ.get("USER", str(os.getuid()))


def _ask(*command: str) -> str:
    """Run a batch queue's command, such as squeue, and return its output. Raises CommandFailed on failure."""
    return _checked(_run(list(command), clean_environment()))


def _checked(result: subprocess.CompletedProcess[str]) -> str:
    """Return the output of a finished command, or raise CommandFailed if its exit code is not 0."""
    if result.returncode:
        words = " ".join(f"{result.stderr} {result.stdout}".split())
        raise CommandFailed(words or f"{result.args[0]} ended with the exit code {result.returncode}")
    return result.stdout


def _run(
    command: list[str], environment: dict[str, str], folder: Path | None = None, given: bytes = b""
) -> subprocess.CompletedProcess[str]:
    """Run a command with `given` as its input. Raises CommandFailed if it cannot start, or takes too long."""
    pipe = subprocess.PIPE
    try:
        process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment, cwd=folder, start_new_session=True
        )
    except OSError as error:
        raise CommandFailed(f"cannot run {command[0]}: {error.strerror}") from None
    with process:
        try:
            streams = process.communicate(given, _SECONDS_FOR_A_COMMAND)
        except subprocess.TimeoutExpired:
            with suppress(OSError):  # the whole group, or a wrapper's child might still submit the job
                os.killpg(process.pid, signal.SIGKILL)
            raise CommandFailed(f"{command[0]} timed out after {_SECONDS_FOR_A_COMMAND:g} s") from None
    output, errors = (stream.decode(errors="replace") for stream in streams)
    return subprocess.CompletedProcess(command, process.returncode, output, errors)
