"""For PBS, SGE and LSF this is all that is tested."""

import shlex
from pathlib import Path

import pytest

from isep.cluster.queue import make_job
from isep.config.cluster import parse_cluster

HEADERS = {
    "slurm": [
        "#SBATCH -p short",
        "#SBATCH -A physics",
        "#SBATCH --cpus-per-task=4",
        "#SBATCH --mem=8G",
        "#SBATCH -t 02:30",
        "#SBATCH --extra",
    ],
    "pbs": ["#PBS -q short", "#PBS -A physics", "ncpus=4", "#PBS -l walltime=02:30", "#PBS --extra"],
    "sge": ["#$ -q short", "#$ -P physics", "#$ -l h_rt=02:30", "#$ --extra"],
    "lsf": ["#BSUB -q short", '#BSUB -P "physics"', "#BSUB -n 4", "#BSUB -W 02:30", "#BSUB --extra"],
}


@pytest.mark.parametrize("kind", HEADERS)
def test_job_script(kind):
    options = {
        "cores": 4,
        "memory": "8G",
        "walltime": "02:30",
        "queue": "short",
        "account": "physics",
        "directives": "--extra",
    }
    settings = parse_cluster(
        {"kind": kind, "prologue": ["module load x"], "python": "/my env/python", **options}
    )
    script = make_job(settings, "tls://127.0.0.1:1234", "job0", Path("/my home/keys")).job_script()
    assert [line for line in HEADERS[kind] if line not in script] == []
    assert "\nmodule load x\n" in script
    command = shlex.split(script.splitlines()[-1])
    assert command[:4] == ["/my env/python", "-m", "distributed.cli.dask_worker", "tls://127.0.0.1:1234"]
    values = {
        flag: command[command.index(flag) + 1]
        for flag in ("--nworkers", "--nthreads", "--dashboard-address", "--tls-key")
    }
    assert list(values.values()) == ["4", "1", "127.0.0.1:0", "/my home/keys/tls_worker_key.pem"]
