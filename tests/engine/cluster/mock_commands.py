"""The commands of a mock queue: `mock_commands.py FOLDER KIND COMMAND ARGUMENTS`. See mock_queue.py."""

import contextlib
import fcntl
import json
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

PREFIX = {"slurm": "#SBATCH ", "pbs": "#PBS ", "sge": "#$ ", "lsf": "#BSUB "}
HOME = "home"  # the default cluster


@contextlib.contextmanager
def state_of(folder):
    file = Path(folder) / "state.json"
    with (Path(folder) / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        state = json.loads(file.read_text())
        try:
            yield state
        finally:
            file.write_text(json.dumps(state))


def is_live(job):
    return not job["ended"] and not Path(job["done"]).exists()


def end(job):
    if is_live(job) and job["pid"]:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(job["pid"], signal.SIGKILL)
    job["ended"] = True


def add(folder, state, name, cluster=HOME, **more):
    state["last"] += 1
    number = str(state["last"])
    job = {"id": number, "name": name, "cluster": cluster, "pid": None, "ended": False}
    job |= {"held": False, "stuck": False, "reason": state["reason"]}
    state["jobs"].append(job | {"done": f"{folder}/{number}.done"} | more)
    return state["jobs"][-1]


def option(words, *flags):
    """The last value given."""
    values = [None]
    for word, following in zip(words, [*words[1:], None], strict=False):
        flag, equals, value = word.partition("=")
        if flag in flags:
            values.append(value if equals else following)
    return values[-1]


def submit(folder, state, kind, arguments):
    script = sys.stdin.read() if kind == "lsf" else Path(arguments[-1]).read_text()
    header = [line.removeprefix(PREFIX[kind]) for line in script.split("\n") if line.startswith(PREFIX[kind])]
    words = [*shlex.split(" ".join(header)), *arguments]
    if kind == "lsf" and not re.fullmatch(r"(\d+:)?\d+", option(words, "-W")):
        sys.exit("Bad RUNLIMIT specification. Job not submitted.")
    fault = state["faults"].pop(0) if state["faults"] else None
    if fault and not fault["gets_through"]:
        state["refused"].append(option(words, "-J", "-N"))
        sys.exit(fault["words"])
    clusters = option(words, "--clusters", "-M") if kind == "slurm" else None
    server = (option(words, "-q") or "").partition("@")[2] if kind == "pbs" else None
    cluster = (clusters or server or HOME).split(",")[-1]
    job = add(folder, state, option(words, "-J", "-N"), cluster, script=script)
    job["variables"] = [key for key in os.environ if key.startswith("SBATCH_")]
    number, name = job["id"], job["name"]
    if kind == "pbs":  # it copies the logs there once the job has ended, and mails if it cannot
        job["copies"] = [option(words, flag) or "." for flag in ("-o", "-e")]
        job["mails"] = option(words, "-m") or "a"
    if not state["hold"]:
        logs = {"pbs": f"{folder}/{number}.spool", "sge": f"{name}.o{number}"}
        Path(folder, f"{number}.sh").write_text(script)
        with Path(logs.get(kind) or option(words, "-e").replace("%J", number)).open("w") as log:
            job["pid"] = subprocess.Popen(
                ["bash", "-c", 'bash "$0"; touch "$1"', f"{folder}/{number}.sh", job["done"]],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=folder if kind == "pbs" else None,
                start_new_session=True,
            ).pid
    if fault:
        sys.exit(fault["words"])
    answers = {
        "slurm": f"Submitted batch job {number}" + (f" on cluster {cluster}" if clusters else ""),
        "pbs": f"{number}.{cluster}",
        "sge": f'Your job {number} ("{name}") has been submitted',
        "lsf": f"Job <{number}> is submitted to default queue <normal>.",
    }
    print(number if {"--parsable", "-terse"} & set(words) else answers[kind])


def live(state, cluster=HOME):
    return [job for job in state["jobs"] if is_live(job) and job["cluster"] == cluster]


def squeue(state, arguments):
    clusters, layout = option(arguments, "--clusters", "-M"), option(arguments, "--format", "-o")
    for cluster in (clusters or os.environ.get("SLURM_CLUSTERS", HOME)).split(","):
        if not {"--noheader", "-h"} & set(arguments):
            print(
                f"CLUSTER: {cluster}\n" * bool(clusters) + layout.replace("%i", "JOBID").replace("%j", "NAME")
            )
        for job in [] if any(key.startswith("SQUEUE_") for key in os.environ) else live(state, cluster):
            reason = "launch failed requeued held" if job["held"] else job["reason"] or "None"
            fields = {
                "%i": job["id"],
                "%j": job["name"],
                "%T": "RUNNING" if job["pid"] else "PENDING",
                "%r": reason,
                "%P": state["partitions"],
            }
            print(re.sub("%[ijTrP]", lambda field, fields=fields: fields[field[0]], layout))


def qselect(state, arguments):
    for job in live(state, (option(arguments, "-q") or HOME).lstrip("@")):
        print(f"{job['id']}.{job['cluster']}")


def pbs_qstat(state, arguments):
    for job in named(state, arguments):
        print(f"Job Id: {job['id']}.{job['cluster']}\n    Job_Name = {job['name']}")
        print(f"    job_state = {'H' if job['held'] else 'R' if job['pid'] else 'Q'}\n    queue = workq")
        print(f"    comment = {job['reason'][:20]}\n\t{job['reason'][20:]}\n" if job["reason"] else "")


def sge_qstat(state, arguments):
    if "-j" in arguments:
        for job in named(state, arguments):
            if job["stuck"]:
                print("error reason          1:      01/02/2026 16:08:18 [0:11]: error: can't open x")
            reason = job["reason"] or "(Collecting of scheduler job information is turned off)"
            print(f"scheduling info:            {reason}")
        return
    print("<?xml version='1.0'?>\n<job_info>\n<queue_info>\n</queue_info>\n<job_info>")
    for job in live(state):
        code = "Eqw" if job["stuck"] else "hqw" if job["held"] else "r" if job["pid"] else "qw"
        print(f"<job_list><JB_job_number>{job['id']}</JB_job_number><JB_name>{job['name']}</JB_name>")
        print(f"<state>{code}</state></job_list>")
    print("</job_info>\n</job_info>")


def bjobs(state, arguments):
    for job in live(state):
        print(job["id"], "PSUSP" if job["held"] else "RUN" if job["pid"] else "PEND", job["name"])
        if "-p" in arguments and job["reason"]:
            print(f" {job['reason']};")
    if not live(state):
        sys.exit("No unfinished job found")


def named(state, arguments):
    for word in (word for word in arguments if word[0].isdigit()):
        cluster = option(arguments, "--clusters", "-M") or word.partition("@")[2] or HOME
        jobs = [job for job in live(state, cluster) if job["id"] == word.partition(".")[0]]
        if not jobs:
            print(f"Unknown Job Id {word}", file=sys.stderr)
        yield from jobs


def cancel(state, kind, arguments):
    if not any(key.startswith("SCANCEL_") for key in os.environ):
        jobs = list(named(state, arguments))
        for job in jobs:
            end(job)
            if kind == "sge":
                print(f"me has registered the job {job['id']} for deletion")
        sys.exit(kind != "slurm" and len(jobs) < len(arguments))


def main(folder, kind, command, *arguments):
    with state_of(folder) as state:
        state["calls"].append([command, *arguments])
        print(state["banner"], end="")
        if command in state["down"]:
            sys.exit(f"{command}: cannot connect to server")
        if command in ("sbatch", "qsub", "bsub"):
            submit(folder, state, kind, arguments)
        elif command in ("scancel", "qdel", "bkill"):
            cancel(state, kind, arguments)
        else:
            qstat = pbs_qstat if kind == "pbs" else sge_qstat
            {"squeue": squeue, "qselect": qselect, "qstat": qstat, "bjobs": bjobs}[command](state, arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
