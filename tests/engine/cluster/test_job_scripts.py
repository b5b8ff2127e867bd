"""What each queue is asked for."""

import shlex
import subprocess
import sys
from pathlib import Path

import dask
import pytest
import yaml

from isep.config.cluster import parse_cluster
from isep.engine.cluster.job_script import make_job
from tests.manual import DOCS, blocks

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
    script = make_job(settings, "tls://127.0.0.1:1234", "job0", Path("/my home/keys"), True).job_script()
    assert [line for line in HEADERS[kind] if line not in script] == []
    assert "\nmodule load x\n" in script
    command = shlex.split(script.splitlines()[-1])
    assert command[:4] == ["/my env/python", "-m", "distributed.cli.dask_worker", "tls://127.0.0.1:1234"]
    values = {
        flag: command[command.index(flag) + 1]
        for flag in ("--nworkers", "--nthreads", "--dashboard-address", "--tls-key")
    }
    assert list(values.values()) == ["4", "1", "127.0.0.1:0", "/my home/keys/tls_worker_key.pem"]


def script_of(kind, **options):
    return make_job(
        parse_cluster({"kind": kind, **options}), "tcp://127.0.0.1:1", "job0", Path("/logs"), False
    ).job_script()


@pytest.mark.parametrize(
    ("kind", "options", "line"),
    [
        ("slurm", {"memory": "16G"}, "--mem=16G"),
        ("slurm", {"memory": "16 gb"}, "--mem=16G"),
        ("slurm", {"memory": "1.5GiB"}, "--mem=1536M"),
        ("slurm", {"cores": 32}, "--mem=32G"),
        ("pbs", {"memory": "16G"}, ":mem=16GB"),
        ("slurm", {"walltime": "1-12"}, "-t 1-12"),
        ("pbs", {"walltime": "1-12"}, "walltime=36:00:00"),
        ("sge", {"walltime": "2-00:30:00"}, "h_rt=48:30:00"),
        ("lsf", {"walltime": "02:30:00"}, "-W 02:30"),
        ("lsf", {"walltime": "00:59:01"}, "-W 01:00"),
        ("lsf", {"walltime": 90}, "-W 90"),
        ("sge", {}, "-S /bin/bash"),
    ],
)
def test_requests_as_the_queue_reads_them(kind, options, line):
    assert f"{line}\n" in script_of(kind, **options)


@pytest.mark.parametrize(("unit", "amount"), [("KB", 16_777_216), ("MB", 16_384), ("GB", 16)])
def test_memory_in_the_unit_of_the_lsf_site(unit, amount, tmp_path, monkeypatch):
    (tmp_path / "lsf.conf").write_text(f"LSF_UNIT_FOR_LIMITS={unit}\n")
    monkeypatch.setenv("LSF_ENVDIR", str(tmp_path))
    assert f"#BSUB -M {amount}\n" in script_of("lsf", memory="16G")


@pytest.mark.parametrize("kind", HEADERS)
def test_a_jobqueue_yaml_gives_only_what_describes_the_site(kind):
    other_work = {
        **dict.fromkeys(("cores", "processes", "job-cpu", "ncpus", "mem", "death-timeout"), 77),
        **dict.fromkeys(("memory", "job-mem"), "77GB"),
        **dict.fromkeys(("interface", "resource-spec", "worker-command", "queue"), "other"),
        **{key: ["other"] for key in ("job-extra", "env-extra", "extra", "job-extra-directives")},
        "header-skip": ["-"],
    }
    plain = script_of(kind, queue="short")
    with dask.config.set({f"jobqueue.{kind}.{key}": value for key, value in other_work.items()}):
        assert script_of(kind, queue="short") == plain
        assert script_of(kind) == plain.replace(" short\n", " other\n")


@pytest.mark.parametrize("handler", ["signal.default_int_handler", "print"])
def test_ctrl_c_stays_what_it_was(handler):
    program = f"""
import signal, sys
signal.signal(signal.SIGINT, {handler})
import isep.engine.cluster.queue
print("dask_jobqueue" in sys.modules, signal.getsignal(signal.SIGINT) is {handler})
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "True True\n"


def test_the_way_for_torque_that_the_docs_give():
    (block,) = (each for each in blocks(DOCS / "reference/clusters.md", "yaml") if "ppn" in each)
    script = script_of(**yaml.safe_load(block)["cluster"])
    assert "select=" not in script and "#PBS -l nodes=1:ppn=16\n" in script and "--nworkers 16" in script
