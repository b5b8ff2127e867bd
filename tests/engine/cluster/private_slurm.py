"""A one-node Slurm on loopback, with its own folder, ports and key. It never touches another Slurm."""

import contextlib
import ipaddress
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from tests.harness import until

CLIENTS = ("sbatch", "squeue", "scancel", "sinfo", "scontrol", "srun", "sacct", "sacctmgr", "sshare")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def settings(folder, host):
    options = {
        "ClusterName": "test",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmctldPort": free_port(),
        "SlurmdPort": free_port(),
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "SlurmUser": "root",
        "AuthInfo": f"socket={folder}/munge.sock",
        "StateSaveLocation": folder / "state",
        "SlurmdSpoolDir": folder / "spool",
        "SlurmctldPidFile": folder / "slurmctld.pid",
        "SlurmdPidFile": folder / "slurmd.pid",
        "ProctrackType": "proctrack/linuxproc",
        "MailProg": "/bin/true",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SlurmdParameters": "config_overrides",
        "SchedulerParameters": "batch_sched_delay=0",
        "ReturnToService": 2,
        "KillWait": 2,
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000",
        "PartitionName": "debug Nodes=ALL Default=YES MaxTime=2-00:00:00 State=UP",
    }
    return "".join(f"{key}={value}\n" for key, value in options.items())


class Slurm:
    def __init__(self, folder):
        self.bin = folder / "bin"

    def call(self, command, *arguments):
        return subprocess.run([self.bin / command, *arguments], capture_output=True, text=True).stdout

    def jobs(self, state="all"):
        states = [] if state == "all" else [f"--states={state}"]
        return self.call("squeue", "--noheader", "--format=%i", *states).split()

    def cancel_all(self):
        self.call("scancel", "--partition=debug")
        until(lambda: not self.jobs())


@contextlib.contextmanager
def private_slurm():
    host, search = socket.gethostname().partition(".")[0], f"{os.environ['PATH']}:/usr/sbin"
    assert os.geteuid() == 0 and shutil.which("slurmctld", path=search), (
        "needs root, and Slurm and Munge installed"
    )
    assert ipaddress.ip_address(socket.gethostbyname(host)).is_loopback, f"{host} must resolve to loopback"
    with contextlib.ExitStack() as stack:
        folder = Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-", ignore_cleanup_errors=True))
        )
        folder.chmod(0o755)
        (folder / "slurm.conf").write_text(settings(folder, host))
        (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        slurm = Slurm(folder)
        slurm.bin.mkdir()
        for client in CLIENTS:  # Snakemake's executor clears SLURM_CONF, so each command sets it anew
            wrapper = f'#!/bin/sh\nSLURM_CONF={folder}/slurm.conf exec {shutil.which(client)} "$@"\n'
            (slurm.bin / client).write_text(wrapper)
            (slurm.bin / client).chmod(0o755)
        environment = {"PATH": search, "SLURM_CONF": str(folder / "slurm.conf")}

        def start(*command):
            log = stack.enter_context((folder / f"{command[0]}.log").open("w"))
            daemon = stack.enter_context(subprocess.Popen(command, env=environment, stdout=log, stderr=log))
            stack.callback(daemon.terminate)

        subprocess.run(["mungekey", f"--keyfile={folder}/munge.key"], env=environment, check=True)
        files = {"socket": "sock", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        start(
            "munged",
            "--foreground",
            "--force",
            *(f"--{flag}={folder}/munge.{end}" for flag, end in files.items()),
        )
        until((folder / "munge.sock").exists, 20)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        until(lambda: slurm.call("sinfo", "--noheader", "--format=%T").strip() == "idle", 60)
        yield slurm
