"""Cached machine code is used only by a process that would compile the same."""

import importlib
import os
import subprocess
import sys

import pytest

from isep.numerics import ingredients

FILES = {
    "sizes": "from typing import NamedTuple\nSIZE = 2\nUNUSED = 3\n"
    "class Pair(NamedTuple):\n    a: int\n    b: int\n",
    "far": "import numpy as np\nSTEP = 10\nTABLE = np.zeros(5000, int)\nSHIFT = 0\n",
    "helper": """
import numba
from toy import far

def _scaler(factor):
    return numba.njit(lambda x: factor * x)

scale = _scaler(1)

@numba.njit
def step(x, more=0):
    return scale(x) + far.STEP + far.TABLE[2500] + more
""",
    "extension": """
from numba.extending import overload
from toy.far import SHIFT

def shifted(x): ...

@overload(shifted)
def _shifted(x):
    return lambda x: x + SHIFT
""",
    "kernel": """
from isep.numerics.jit import Kernel
from toy.extension import shifted
from toy.helper import step
from toy.sizes import SIZE

@Kernel
def run(pair):
    return shifted(step(SIZE * pair.a))
""",
}


@pytest.fixture
def edit(tmp_path):
    (package := tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (package / f"{name}.py").write_text(text)

    def edit(name, old, new):
        assert old in FILES[name]
        (package / f"{name}.py").write_text(FILES[name].replace(old, new))

    return edit


def test_a_kernel_is_compiled_again_only_if_what_it_holds_has_changed(tmp_path, edit):
    def run():
        program = (
            "from toy.kernel import run; from toy.sizes import Pair\n"
            "print(run(Pair(a=1, b=100)), len(run.compiled.stats.cache_hits))"
        )
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        output = subprocess.check_output([sys.executable, "-Bc", program], cwd=tmp_path, env=environment)
        value, hits = map(int, output.split())
        return value, "cached" if hits else "compiled"

    assert run() == (12, "compiled")
    edit("sizes", "SIZE = 2", "SIZE = 4")
    assert run() == (14, "compiled")
    edit("sizes", "UNUSED = 3", "UNUSED = 5")
    assert run() == (12, "cached")
    edit("sizes", "a: int\n    b: int", "b: int\n    a: int")
    assert run() == (12, "compiled")


def test_of_processes_that_need_the_same_kernel_only_one_compiles(tmp_path, edit):
    program = (
        "from toy.kernel import run; from toy.sizes import Pair\n"
        "print(flush=True); input(); print(run(Pair(a=1, b=100)), len(run.compiled.stats.cache_hits))"
    )
    options = {
        "cwd": tmp_path,
        "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        "text": True,
    }
    command, pipe = [sys.executable, "-Bc", program], subprocess.PIPE
    processes = [subprocess.Popen(command, stdin=pipe, stdout=pipe, **options) for _ in range(2)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    assert sorted(process.communicate()[0] for process in processes) == ["12 0\n", "12 1\n"]


@pytest.mark.parametrize(
    ("name", "old", "new", "matters"),
    [
        ("sizes", "SIZE = 2", "SIZE = 2.0", True),
        ("far", "STEP = 10", "STEP = 11", True),
        ("far", "SHIFT = 0", "SHIFT = 0; TABLE[2500] = 1", True),
        ("far", "SHIFT = 0", "SHIFT = 1", True),
        ("helper", "_scaler(1)", "_scaler(2)", True),
        ("helper", "more=0", "more=1", True),
        ("helper", "+ more", "- more", True),
        ("helper", "@numba.njit", "@numba.njit(fastmath=True)", True),
        ("extension", "x + SHIFT", "x - SHIFT", True),
        ("far", "SHIFT = 0", "SHIFT = 0\ndef estimate(): ...", False),
        ("helper", "import numba", "# A remark.\nimport numba", False),
    ],
)
def test_what_counts(tmp_path, monkeypatch, edit, name, old, new, matters):
    def found():
        try:
            return ingredients.of(importlib.import_module("toy.kernel").run.function)
        finally:
            for module in ("toy", *(f"toy.{each}" for each in FILES)):
                sys.modules.pop(module, None)

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    before = found()
    edit(name, old, new)
    assert (found() != before) == matters


@pytest.mark.parametrize(
    ("kernel", "constant"),
    [("lanes", "TICKS_PER_WINDOW"), ("stretches", "BATCH"), ("relay", "REGISTER_TABLE")],
)
def test_a_real_kernel_holds_its_constants_and_no_address_or_path(monkeypatch, kernel, constant):
    module = importlib.import_module(f"isep.simulation.kernels.ring.{kernel}")
    function = (module.advance if kernel == "relay" else module._kernel(False, 8)).function
    before = ingredients.of(function)
    assert " at 0x" not in before and module.__file__ not in before
    monkeypatch.setattr(module, constant, 2 * getattr(module, constant))
    assert ingredients.of(function) != before


def test_each_variant_of_a_kernel_has_its_own_cache():
    lanes = importlib.import_module("isep.simulation.kernels.ring.lanes")
    variants = [(False, 8), (True, 8), (False, 16)]
    assert len({ingredients.of(lanes._kernel(*each).function) for each in variants}) == len(variants)


def test_a_call_that_compiles_says_so_once(tmp_path):
    program = "import isep\nfor N in (5, 6): isep.kmc.simulate(isep.Model(1), N, 20, time=1, kernel='direct')"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=True
        ).stderr
        for _ in range(2)
    )
    assert (first.count("\n"), second) == (1, "")
    assert "This happens once" in first
