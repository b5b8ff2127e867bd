"""A one-node Grid Engine with its own folder. It never touches another.

Its daemons listen on every interface, so it starts only in a network namespace that has nothing but loopback.
"""

import contextlib
import os
import platform
import re
import socket
import subprocess
import tempfile
from pathlib import Path

import psutil

from tests.harness import until

PROGRAMS, SHARED = Path("/usr/lib/gridengine"), Path("/usr/share/gridengine")
CLIENTS = ("qsub", "qstat", "qdel", "qhold", "qconf")
HOST = "localhost"


def changed(template, **values):
    """Lines of a key and its value, with these keys set anew."""
    for key, value in values.items():
        template, count = re.subn(rf"(?m)^{key}\s(.*\\\n)*.*$", f"{key} {value}", template)
        assert count == 1, key
    return template


class GridEngine:
    def __init__(self, folder):
        self.folder, self.bin = folder, folder / "clients"
        ports = {"SGE_QMASTER_PORT": "6444", "SGE_EXECD_PORT": "6445"}
        self.variables = {
            "SGE_ROOT": str(folder),
            "SGE_CELL": "default",
            "LD_LIBRARY_PATH": str(PROGRAMS),
            **ports,
        }

    def call(self, program, *arguments, check=True):
        environment = {"PATH": os.environ["PATH"], **self.variables}
        result = subprocess.run(
            [PROGRAMS / program, *arguments], env=environment, capture_output=True, text=True
        )
        assert not (check and result.returncode), result.stdout + result.stderr
        return result.stdout

    def configure(self, flag, text):
        (self.folder / "settings").write_text(text)
        self.call("qconf", flag, self.folder / "settings")

    def jobs(self, states="prs"):
        return re.findall(r"(?m)^ *(\d+) ", self.call("qstat", "-s", states))

    def cancel_all(self):
        self.call("qdel", "-u", "root", check=False)
        until(lambda: not self.jobs())


def lay_out(queue):
    folder, common = queue.folder, queue.folder / "default/common"
    arch = {"x86_64": "lx-amd64", "aarch64": "lx-arm64"}[platform.machine()]
    for place in (common, queue.bin, *(folder / name for name in ("db", "qmaster/job_scripts", "execd"))):
        place.mkdir(parents=True)
    for name in ("bin", "lib", "utilbin"):
        (folder / name).mkdir()
        (folder / name / arch).symlink_to(PROGRAMS)
    for client in CLIENTS:
        variables = " ".join(f"{key}={value}" for key, value in queue.variables.items())
        (queue.bin / client).write_text(f'#!/bin/sh\n{variables} exec {PROGRAMS / client} "$@"\n')
        (queue.bin / client).chmod(0o755)
    (common / "act_qmaster").write_text(f"{HOST}\n")
    places = {
        "spooling_params": folder / "db",
        "qmaster_spool_dir": folder / "qmaster",
        "binary_path": folder / "bin",
    }
    (common / "bootstrap").write_text(
        changed((SHARED / "default-bootstrap").read_text(), admin_user="none", **places)
    )
    (folder / "global").write_text(
        changed(
            (SHARED / "default-configuration").read_text(),
            execd_spool_dir=folder / "execd",
            mailer="/bin/true",
            load_report_time="00:00:02",
            min_uid=0,
            min_gid=0,
        )
    )
    queue.call("spoolinit", "berkeleydb", "libspoolb", folder / "db", "init")
    defaults = {"complexes": SHARED / "util/resources/centry", "usersets": SHARED / "util/resources/usersets"}
    for what, source in {"configuration": folder / "global", **defaults, "managers": "root"}.items():
        queue.call("spooldefaults.bin", what, source)


@contextlib.contextmanager
def private_grid_engine():
    assert os.geteuid() == 0 and (PROGRAMS / "sge_qmaster").exists(), "needs root, and Debian's Grid Engine"
    reachable = [name for name, state in psutil.net_if_stats().items() if state.isup]
    assert (reachable, socket.gethostname()) == (["lo"], HOST), "run it by make test-sge"
    with contextlib.ExitStack() as stack:
        name = stack.enter_context(tempfile.TemporaryDirectory(prefix="sge-", ignore_cleanup_errors=True))
        queue = GridEngine(Path(name))
        lay_out(queue)

        def start(daemon):
            log = stack.enter_context((queue.folder / f"{daemon}.log").open("w"))
            environment = {"PATH": os.environ["PATH"], "SGE_ND": "1", **queue.variables}  # in the foreground
            process = subprocess.Popen([PROGRAMS / daemon], env=environment, stdout=log, stderr=log)
            stack.callback(stack.enter_context(process).kill)

        start("sge_qmaster")
        until(lambda: queue.call("qconf", "-sh", check=False), 60)
        queue.call("qconf", "-as", HOST)
        scheduler = changed(
            queue.call("qconf", "-ssconf"), schedule_interval="0:0:1", job_load_adjustments="NONE"
        )
        queue.configure("-Msconf", scheduler)
        start("sge_execd")
        settings = {
            "qname": "all.q",
            "hostlist": HOST,
            "slots": 4,
            "load_thresholds": "NONE",
            "pe_list": "NONE",
        }
        queue.configure("-Aq", changed(queue.call("qconf", "-sq"), **settings))
        until(lambda: re.search(r"(?m)^all\.q@.* lx-\w+ *$", queue.call("qstat", "-f")), 60)
        yield queue
