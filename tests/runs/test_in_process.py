"""`isep.run` from a script, from a thread, and on a user's cluster."""

import _thread
import json
import re
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import isep
from isep.config import objects
from isep.engine import config
from isep.engine.build import lock
from isep.methods.base import Immediate
from tests.harness import SMALL, assert_equals_simulate, computed, until

EXACT = {"figures": False, "studies": {"s": {"I": 2, "rho": 0.3}}}
ENDLESS = {"figures": False, "studies": {"s": {**SMALL, "kmc": {"L": 1000, "time": 1e8, "replicas": 16}}}}
SCRIPT = """
import gc, logging, multiprocessing, os, re, signal, ssl, sys, threading
import distributed, matplotlib, psutil
import isep

def state():
    loggers = map(logging.getLogger, ("", "distributed", "distributed.client"))
    return (
        dict(os.environ),
        dict(vars(ssl.SSLSocket)),
        (gc.get_threshold(), gc.isenabled(), sys.meta_path[0]),
        [signal.getsignal(number) for number in signal.Signals],
        [(logger.level, logger.handlers[:], logger.filters[:]) for logger in loggers],
        multiprocessing.get_start_method(allow_none=True),
        psutil.Process().children(recursive=True),
        [thread for thread in threading.enumerate() if re.search("isep|tqdm", thread.name)],
    )

matplotlib.rcParams["axes.facecolor"] = "red"
before = state()
tree = isep.run("config.yaml")
assert state() == before
assert "snakemake" not in sys.modules
print("stores:", *sorted(tree["s"]))
"""


@pytest.mark.slow
def test_a_script_leaves_what_the_command_leaves_and_nothing_else(project):
    study = {**SMALL, "kmc": {**SMALL["kmc"], "L": [20, 30, 40, 50]}, "canonical": {"L": [20, 30, 40, 50]}}
    project.with_figures().configure(study)
    (project.folder / "script.py").write_text(SCRIPT)
    output = project.call("python", "script.py")
    assert (computed(output), "stores: canonical convergence kmc theory" in output) == (16, True), output
    assert "100%|" in output and "\r" not in project.started[0].log.read_bytes().decode()
    assert_equals_simulate(project.store(), time=50, replicas=20)
    made = project.files()
    assert not computed(project.run())
    assert project.files() == made

    ours = project.results.rename(project.folder / "ours")
    (project.results / ".isep").mkdir(parents=True)
    (ours / ".isep/saved").rename(project.results / ".isep/saved")
    assert not computed(project.run())
    theirs = project.files()
    assert {name for name in theirs if "snakemake" not in name} == set(made)
    for figure in project.results.glob("s/figures/*.png"):
        assert figure.read_bytes() == (ours / "s/figures" / figure.name).read_bytes()
    isep.run(project.folder / "config.yaml", project.results)
    assert project.files() == theirs


@pytest.fixture
def ctrl_c():
    """A shell starts its background jobs deaf to it, and the interrupt would never come."""
    is_ignored = signal.getsignal(signal.SIGINT) is signal.SIG_IGN
    if is_ignored:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    if is_ignored:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


@pytest.mark.slow
def test_a_client_is_used_and_left_open_and_idle(project, ctrl_c):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        own = client.submit(abs, -3)

        def interrupt():
            until(lambda: project.saved("*.state"))
            _thread.interrupt_main()

        threading.Thread(target=interrupt, daemon=True).start()
        with pytest.raises(KeyboardInterrupt):
            isep.run(ENDLESS, project.results, client)
        held = client.run(lambda dask_worker: list(dask_worker.state.tasks))
        assert list(held.values()) == [[own.key]]

        cluster.scale(0)
        until(lambda: not client.nthreads())
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=50)
        with ThreadPoolExecutor() as pool:
            tree = pool.submit(
                isep.run, {"seed": 7, "studies": {"s": SMALL}}, project.results, client
            ).result()
        assert_equals_simulate(tree["s/kmc"].dataset, time=50, replicas=20)
        assert not (project.results / ".isep/logs/cluster.log").exists()
        assert own.result() == 3
    with pytest.raises(isep.IsepError, match=r"client: .* is closed"):
        isep.run(EXACT, project.results, client)


def test_the_results_folder_and_faults(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keyed = {**EXACT, "results": tmp_path / "keyed"}
    for folder, arguments in (("keyed", ()), ("results", ("results",))):
        with lock.held(tmp_path / folder), pytest.raises(isep.IsepError, match=f"is using .*{folder}\\."):
            isep.run(keyed, *arguments)
    (tmp_path / "blocked").mkdir()
    (tmp_path / "blocked/.isep").touch()
    with pytest.raises(isep.IsepError, match="cannot use the results folder"):
        isep.run(EXACT, "blocked")
    with pytest.raises(isep.IsepError, match="client: must be a dask"):
        isep.run(EXACT, client="tcp://127.0.0.1:1")


def test_a_fault_spares_the_other_studies(tmp_path, monkeypatch):
    (theory,) = isep.methods.of(config.from_data(EXACT))
    assert isinstance(theory, Immediate)
    honest = type(theory).dataset

    def dataset(self):
        if self.study_name == "bad":
            raise isep.SolverError("no root")
        return honest(self)

    monkeypatch.setattr(type(theory), "dataset", dataset)
    with pytest.raises(isep.SolverError, match="no root"):
        isep.run(
            {
                "figures": {"only": "fundamental"},
                "studies": {"bad": EXACT["studies"]["s"], "good": EXACT["studies"]["s"]},
            },
            tmp_path,
        )
    assert (tmp_path / "good/figures/fundamental.pdf").exists()
    assert list(isep.run(EXACT, tmp_path)) == ["s"]  # not those of other configs


def test_python_objects_mean_what_the_file_means(tmp_path):
    def study(jumps, rho, L, J, replicas):
        potentials = {"p": {"kind": "table", "J": J}}
        kmc = {"L": L, "time": 5, "replicas": replicas}
        return {"studies": {"s": {"I": jumps, "rho": rho, "potentials": potentials, "kmc": kmc}}}

    (tmp_path / "c.json").write_text(json.dumps(study([1, 2], [0.1, 0.2, 0.3], [50], {3: 0.5}, 8)))
    for rho in (np.linspace(0.1, 0.3, 3), np.float32([0.1, 0.2, 0.3]), xr.DataArray([0.1, 0.2, 0.3])):
        given = study(range(1, 3), rho, (np.int64(50),), {np.int8(3): Fraction(1, 2)}, np.array(8))
        assert config.from_data(objects.as_read(given)) == config.load([tmp_path / "c.json"])


LOOP: dict = {}
LOOP["studies"] = LOOP


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "studies: is missing"),
        (None, "config: must be a dict or the path"),
        ("nowhere.yaml", "nowhere.yaml: cannot be read"),
        (LOOP, "nested too deeply"),
        ({"studies": {"s": {"I": range(10**15)}}}, "studies.s.I: holds too many values"),
        ({"studies": {"s": {"I": 2, "rho": np.nan}}}, "studies.s.rho: must be a finite number"),
        ({"studies": {"s": {"I": 2, "rho": 1j}}}, "studies.s.rho: must be a number, a text"),
        ({"studies": {"s": {"I": 2, "rho": np.ma.masked_less([0.1, 0.3], 0.2)}}}, "masked value"),
        ({"studies": {1: {}, "1": {}}}, "studies.1: is a duplicate key"),
    ],
)
def test_a_bad_config_is_named_and_makes_no_folder(given, message, tmp_path):
    with pytest.raises(isep.ConfigError, match=re.escape(message)):
        isep.run(given, tmp_path / "results")
    assert not list(tmp_path.iterdir())
