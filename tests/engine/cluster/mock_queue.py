"""A mock of Slurm, PBS, SGE or LSF. Its jobs are real processes on this machine.

with MockQueue(tmp_path / "queue", "pbs") as queue:
    project.environment["PATH"] = queue.path(project.environment["PATH"])
    project.configure(cluster=queue.settings(jobs=2)).build()
"""

import json
import os
import shlex
import sys

from tests.engine.cluster import mock_commands
from tests.engine.cluster.mock_commands import HOME, add, end, is_live, state_of

COMMANDS = {
    "slurm": ("sbatch", "scancel", "squeue"),
    "pbs": ("qsub", "qdel", "qselect", "qstat"),
    "sge": ("qsub", "qdel", "qstat"),
    "lsf": ("bsub", "bkill", "bjobs"),
}


class MockQueue:
    def __init__(self, folder, kind, hold=False):
        """With `hold`, jobs wait for ever."""
        self.folder, self.kind, self.bin, self.shared = folder, kind, folder / "bin", folder / "shared folder"
        self.bin.mkdir(parents=True)
        lists = {name: [] for name in ("jobs", "calls", "faults", "refused", "down")}
        (folder / "state.json").write_text(
            json.dumps({"last": 100, "banner": "", "reason": "", "partitions": "main", "hold": hold, **lists})
        )
        for command in COMMANDS[kind]:
            call = shlex.join([sys.executable, "-IS", mock_commands.__file__, str(folder), kind, command])
            (self.bin / command).write_text(f'#!/bin/sh\nexec {call} "$@"\n')
            (self.bin / command).chmod(0o755)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.lose(*(job["id"] for job in self.jobs()))

    def path(self, rest):
        return f"{self.bin}{os.pathsep}{rest}"

    def settings(self, **options):
        """A `cluster` section that stays on loopback."""
        place = {"interface": "lo", "dashboard": "off", "shared_directory": str(self.shared)}
        return {"kind": self.kind, **place, **options}

    def get(self, key):
        """`jobs` ever accepted, `calls` of commands, or the names of the jobs that were `refused`."""
        with state_of(self.folder) as state:
            return state[key]

    def set(self, **changes):
        """`hold`, a `banner` before every answer, the `reason` of new jobs, or commands that are `down`."""
        with state_of(self.folder) as state:
            state.update(changes)

    def jobs(self):
        return list(filter(is_live, self.get("jobs")))

    def add(self, name, cluster=HOME, **fields):
        """A waiting job that something else submitted."""
        with state_of(self.folder) as state:
            return add(self.folder, state, name, cluster, **fields)

    def fail_next(self, words, gets_through=False):
        with state_of(self.folder) as state:
            state["faults"].append({"words": words, "gets_through": gets_through})

    def lose(self, *ids):
        with state_of(self.folder) as state:
            for job in state["jobs"]:
                if job["id"] in ids:
                    end(job)
