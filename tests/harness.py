"""Run the real command line, as a user would."""

import contextlib
import io
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import psutil
import xarray as xr

import isep
from isep import cli

REPO = Path(__file__).parent.parent
DATA = REPO / "tests" / "data"
BIN = Path(sys.executable).parent
KNOWN = f"{REPO}/tests/survey/observables.py:known"
MODEL1 = {"model1": {"kind": "contact", "J": 0.5}}
SMALL = {"I": 2, "rho": [0.2, 0.3], "potentials": MODEL1, "kmc": {"L": 50, "time": 50, "replicas": 20}}


class Project:
    """A folder with a config in it."""

    def __init__(self, folder, environment=None):
        self.folder, self.results = folder, folder / "results"
        self.environment = (
            os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | (environment or {})
        )
        self.started, self.figures = [], False
        folder.mkdir(exist_ok=True)

    def with_figures(self):
        """Have its configs ask for the figures, which most tests do not need."""
        self.figures = True
        return self

    def configure(self, study=SMALL, **top):
        config = {"seed": 7, "figures": self.figures, "studies": {"s": study}, **top}
        (self.folder / "config.yaml").write_text(json.dumps(config), encoding="utf-8")
        return self

    def start(self, *command, **options):
        """In a session of its own, so that signals reach nothing else."""
        log = self.folder / f"output-{len(self.started)}.log"
        with log.open("w") as stream:
            process = subprocess.Popen(
                command,
                cwd=self.folder,
                env=self.environment,
                stdout=stream,
                stderr=stream,
                start_new_session=True,
                **options,
            )
        process.log = log
        self.started.append(process)
        return process

    def start_store(self, name="kmc", cores=2, flags=(), **options):
        """Only one store, and what it is made from."""
        target = f"results/s/{name}.zarr"
        return self.start(
            "isep", "run", "config.yaml", "--cores", str(cores), "--", target, *flags, **options
        )

    def call(self, *command, succeeds=True):
        return finish(self.start(*command), succeeds)

    def ask(self, *words):
        """A command that starts no run, such as `status`. In this process it saves the imports."""
        with contextlib.chdir(self.folder), contextlib.redirect_stdout(io.StringIO()) as output:
            cli.main(list(map(str, words)))
        return output.getvalue()

    def run(self, *flags, succeeds=True):
        return self.call("isep", "run", "config.yaml", "--cores", "2", "--", *flags, succeeds=succeeds)

    def build(self, name="kmc", succeeds=True, **options):
        return finish(self.start_store(name, **options), succeeds)

    def store(self, name="kmc", study="s"):
        return xr.open_zarr(self.results / study / f"{name}.zarr").load()

    def saved(self, pattern="*.records"):
        return sorted((self.results / ".isep" / "saved").rglob(pattern))

    def files(self):
        """The time of every result that a user sees."""
        visible = (path for path in self.results.glob("[!.]*/**/*") if path.is_file())
        return {str(path.relative_to(self.results)): path.stat().st_mtime_ns for path in visible}

    @contextlib.contextmanager
    def submitting_to(self, daemons):
        """Have its runs use a private queue, and leave no job there."""
        self.environment["PATH"] = f"{daemons.bin}{os.pathsep}{self.environment['PATH']}"
        self.shared = self.folder.parent / "shared folder"
        yield
        self.close()
        daemons.cancel_all()

    def close(self):
        for process in self.started:
            if process.poll() is None:
                kill(family(process))
                process.wait()


def finish(process, succeeds=True):
    code, output = process.wait(timeout=280), process.log.read_text(encoding="utf-8")
    assert (code == 0) == succeeds, output
    assert not re.search(r'Traceback|File ".*", line', output), output
    return output


def computed(output):
    """How many points a run said that it would compute."""
    return sum(int(count) for count in re.findall(r"Computing (\d+) of", output))


def assert_equals_simulate(store, time, replicas):
    """Bit for bit, against one undisturbed process."""
    for rho in store.rho.values:
        for L in store.L.values:
            point = store.sel(rho=rho, L=L, potential="model1", I=2, start="gibbs")
            direct = isep.kmc.simulate(
                isep.Model(2, isep.Contact(0.5)), int(point.N), L, time=time, replicas=replicas, seed=7
            )
            for name in set(direct.data_vars) - {"cpu_seconds"}:
                xr.testing.assert_equal(point[name].reset_coords(drop=True), direct[name])


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


def family(process):
    root = psutil.Process(process.pid)
    return [root, *root.children(recursive=True)]


def alive(processes):
    def lives(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return list(filter(lives, processes))


def kill(processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


def listening(processes):
    return {
        c.laddr.ip
        for process in alive(processes)
        for c in process.net_connections()
        if c.status == psutil.CONN_LISTEN
    }
