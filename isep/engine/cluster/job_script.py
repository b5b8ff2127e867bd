"""Make the script of a batch job that runs Dask workers. dask-jobqueue writes it, from isep's config."""

import math
import re
import shlex
import sys
from importlib import resources
from pathlib import Path
from typing import Any

import dask
import yaml

from isep.config.cluster import Queue
from isep.config.paths import expanded
from isep.engine.cluster.helper import WORKER_ENVIRONMENT
from isep.engine.cluster.jobqueue import LSFJob, PBSJob, SGEJob, SLURMJob, lsf_detect_units
from isep.errors import IsepError

KEY_FILES = {"--tls-ca-file": "tls_ca_file", "--tls-cert": "tls_worker_cert", "--tls-key": "tls_worker_key"}
_JOBS: dict[str, Any] = {"slurm": SLURMJob, "pbs": PBSJob, "sge": SGEJob, "lsf": LSFJob}
# The keys taken from a user's jobqueue.yaml. They describe the site, and its others the user's other work.
_SITE_KEYS = ("queue", "account", "project", "shebang", "local-directory", "lsf-units", "use-stdin")
_USUAL_DIRECTIVES = {
    "sge": ("-S /bin/bash",),  # by default SGE ignores the first line, and runs csh
    # PBS copies its own logs after the run has removed their folder, and then sends a mail for each job.
    "pbs": ("-o /dev/null", "-e /dev/null", "-m n"),
}
_SBATCH_SHORT_FLAGS = {
    **{"A": "account", "C": "constraint", "D": "chdir", "G": "gpus", "O": "overcommit", "S": "core-spec"},
    **{"m": "distribution", "p": "partition", "q": "qos", "t": "time", "k": "no-kill", "i": "input"},
}
_MEMORY = ("MEM_PER_NODE", "MEM_PER_CPU", "MEM_PER_GPU")
# An option's environment variable is SBATCH_ and its name in capitals, except for these.
# Options that exclude each other are listed together, as the variable of one would override the other.
_SBATCH_VARIABLES = {
    "time": ("TIMELIMIT",),
    "switches": ("REQ_SWITCH", "WAIT4SWITCH"),
    **dict.fromkeys(("mem", "mem-per-cpu", "mem-per-gpu"), _MEMORY),
    **dict.fromkeys(("requeue", "no-requeue"), ("REQUEUE", "NO_REQUEUE")),
}


def make_job(settings: Queue, address: str, name: str, folder: Path, has_keys: bool) -> Any:
    """Make the dask-jobqueue job that starts a worker on each of its cores, for the scheduler at `address`.

    The job is submitted from `folder`, which holds its TLS keys if it `has_keys`, and gets its log.
    """
    arguments = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--memory-limit", "0"]
    if has_keys:
        arguments += [
            word for flag, file in KEY_FILES.items() for word in (flag, str(folder / f"{file}.pem"))
        ]
    python = settings.python or sys.executable
    account = "project" if settings.kind in ("sge", "lsf") else "account"
    given = (*settings.directives, *settings.skip_directives)
    usual = _USUAL_DIRECTIVES.get(settings.kind, ())
    directives = [
        *settings.directives,
        *(each for each in usual if not any(each[:2] in line.split() for line in given)),
    ]
    is_pbs = settings.kind == "pbs"
    own_log = [f"exec >>{shlex.quote(str(folder / f'{name}.err'))} 2>&1"] if is_pbs else []
    with dask.config.set({f"jobqueue.{settings.kind}": _site_settings(settings.kind)}):
        return _JOBS[settings.kind](
            address,
            name=name,
            job_name=name,
            cores=settings.cores,
            processes=settings.cores,
            walltime=_walltime(settings),
            queue=settings.queue,
            interface=settings.interface,
            python=shlex.quote(str(expanded(python)) if python.startswith("~") else python),
            log_directory=None if is_pbs else ".",
            job_extra_directives=directives,
            job_directives_skip=list(settings.skip_directives),
            job_script_prologue=[
                *own_log,
                *settings.prologue,
                *(f"export {key}={value}" for key, value in WORKER_ENVIRONMENT.items()),
            ],
            worker_extra_args=[shlex.quote(word) for word in arguments],
            **{account: settings.account},
            **_memory_options(settings),
        )


def overriding_variables(settings: Queue) -> list[str]:
    """List the SBATCH_* environment variables to unset for a submission.

    sbatch would prefer them to the script's own options, or they would make it wait or submit several jobs.
    """
    keys = {
        "partition": settings.queue,
        "account": settings.account,
        "time": settings.walltime,
        "mem": settings.memory,
    }
    options = ["output", "error", "wait", "array-inx", *(option for option, value in keys.items() if value)]
    for long, short in re.findall(r"(?<!\S)(?:--([a-z][\w-]*)|-([A-Za-z]))", " ".join(settings.directives)):
        options.append(long or _SBATCH_SHORT_FLAGS.get(short, short))
    names = (_SBATCH_VARIABLES.get(option, [option.upper().replace("-", "_")]) for option in options)
    return [f"SBATCH_{name}" for each in names for name in each]


def _site_settings(kind: str) -> dict[str, Any]:
    """Return dask-jobqueue's defaults for this kind of queue, with some keys from the user's Dask config.

    Only keys that describe the computing site are taken, such as `queue` and `account`.
    """
    defaults = yaml.safe_load((resources.files("dask_jobqueue") / "jobqueue.yaml").read_bytes())
    found = {key: dask.config.get(f"jobqueue.{kind}.{key}", None) for key in _SITE_KEYS}
    return defaults["jobqueue"][kind] | {key: value for key, value in found.items() if value is not None}


def _memory_options(settings: Queue) -> dict[str, Any]:
    """Return the arguments that make dask-jobqueue ask for the config's memory, or for 1 GB a core.

    Every queue counts in powers of 1024, but dask-jobqueue reads powers of 1000 and rounds to whole GB.
    """
    number, unit = re.findall(r"([\d.]+) ?([MGT])", (settings.memory or f"{settings.cores}G").upper())[0]
    megabytes = math.ceil(float(number) * 1024 ** "MGT".index(unit))
    text = f"{megabytes}M" if megabytes % 1024 else f"{megabytes // 1024}G"
    options: dict[str, Any] = {"memory": f"{megabytes}MiB"}
    if settings.kind == "slurm":
        options["job_mem"] = text
    elif settings.kind == "pbs":
        options["resource_spec"] = f"select=1:ncpus={settings.cores}:mem={text}B"
    elif settings.kind == "lsf":
        site_unit = str(dask.config.get("jobqueue.lsf.lsf-units") or lsf_detect_units())
        power = "kmgtpe".find(site_unit[0].lower()) + 1
        if not power:
            raise IsepError("cannot tell LSF's unit of memory: set lsf-units in Dask's jobqueue.yaml")
        options |= {"lsf_units": site_unit, "mem": math.ceil(megabytes * 1024 ** (2 - power)) * 1000**power}
    return options


def _walltime(settings: Queue) -> str:
    """Write the walltime in the queue's format: only Slurm takes days, and LSF takes no seconds.

    Forms that are shorter than hours:minutes:seconds are passed on, and mean what that queue takes them for.
    """
    walltime = settings.walltime or "01:00:00"
    days, _, clock = walltime.rpartition("-")
    if settings.kind == "slurm" or not (days or clock.count(":") == 2):
        return walltime
    hours, minutes, seconds = (*map(int, clock.split(":")), 0, 0)[:3]
    hours += 24 * int(days or 0)
    if settings.kind != "lsf":
        return f"{hours:02}:{minutes:02}:{seconds:02}"
    hours, minutes = divmod(60 * hours + minutes + math.ceil(seconds / 60), 60)
    return f"{hours:02}:{minutes:02}"
