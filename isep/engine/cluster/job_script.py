"""The script of one job of workers. dask-jobqueue writes it, from our config rather than from its own."""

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
# What a jobqueue.yaml may say. These describe the site; its other keys describe the user's other work.
_SITE_KEYS = ("queue", "account", "project", "shebang", "local-directory", "lsf-units", "use-stdin")
_SBATCH_VARIABLES = {
    "queue": "SBATCH_PARTITION",
    "account": "SBATCH_ACCOUNT",
    "walltime": "SBATCH_TIMELIMIT",
    "memory": "SBATCH_MEM_PER_NODE",
}


def make_job(settings: Queue, address: str, name: str, key_folder: Path | None) -> Any:
    """One job, with a worker for each core. It logs to the folder that it is submitted from."""
    arguments = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--memory-limit", "0"]
    if key_folder:
        arguments += [
            word for flag, file in KEY_FILES.items() for word in (flag, str(key_folder / f"{file}.pem"))
        ]
    python = settings.python or sys.executable
    account = "project" if settings.kind in ("sge", "lsf") else "account"
    directives = list(settings.directives)
    if settings.kind == "sge" and not any("-S" in line for line in (*directives, *settings.skip_directives)):
        directives.append("-S /bin/bash")  # by default SGE ignores the first line, and runs csh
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
            log_directory=".",
            job_extra_directives=directives,
            job_directives_skip=list(settings.skip_directives),
            job_script_prologue=[
                *settings.prologue,
                *(f"export {key}={value}" for key, value in WORKER_ENVIRONMENT.items()),
            ],
            worker_extra_args=[shlex.quote(word) for word in arguments],
            **{account: settings.account},
            **_memory_options(settings),
        )


def overriding_variables(settings: Queue) -> list[str]:
    """Those that sbatch would prefer to the config, or that would make it wait or submit several jobs."""
    given = [variable for key, variable in _SBATCH_VARIABLES.items() if getattr(settings, key)]
    return [*given, "SBATCH_WAIT", "SBATCH_ARRAY_INX"]


def _site_settings(kind: str) -> dict[str, Any]:
    defaults = yaml.safe_load((resources.files("dask_jobqueue") / "jobqueue.yaml").read_bytes())
    found = {key: dask.config.get(f"jobqueue.{kind}.{key}", None) for key in _SITE_KEYS}
    return defaults["jobqueue"][kind] | {key: value for key, value in found.items() if value is not None}


def _memory_options(settings: Queue) -> dict[str, Any]:
    """Every queue counts in powers of 1024. dask-jobqueue reads powers of 1000, and rounds to whole GB."""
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
    """Only Slurm takes days, and LSF takes no seconds. Shorter forms are the queue's own."""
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
