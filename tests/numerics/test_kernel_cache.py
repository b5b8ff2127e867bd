"""Cached machine code is used only by a process that would compile the same."""

import importlib
import os
import pkgutil
import shutil
import subprocess
import sys

import pytest

from isep.numerics import jit
from isep.simulation import kernels
from tests.harness import REPO

TOY = """
from isep.model.sizes import SIZE
from isep.numerics.jit import Kernel

def scaling(factor):
    return Kernel(lambda x: factor * SIZE * x)

def show(factor=1):
    kernel = scaling(factor)
    print(kernel(10), "cached" if kernel.compiled.stats.cache_hits else "compiled")
"""


@pytest.fixture
def start(tmp_path):
    """Start a program on a copy of the package, in which a toy kernel takes a constant from another file."""
    shutil.copytree(REPO / "isep", tmp_path / "isep", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "isep/model/__init__.py").write_text("import isep.numerics")
    (tmp_path / "isep/model/sizes.py").write_text("SIZE = 2")
    (tmp_path / "isep/simulation/toy.py").write_text(TOY)

    def start(program):
        command = [sys.executable, "-Bc", f"from isep.simulation.toy import *\n{program}"]
        environment, pipe = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, subprocess.PIPE
        return subprocess.Popen(command, cwd=tmp_path, env=environment, stdin=pipe, stdout=pipe, text=True)

    return start


def test_a_kernel_is_compiled_again_for_other_sources_or_constants(start, tmp_path):
    def run(program):
        return start(program).communicate()[0].splitlines()

    assert run("show()") == ["20 compiled"]
    (tmp_path / "isep/cli.py").write_text("")
    assert run("show(); show(3); show(3)") == ["20 cached", "60 compiled", "60 cached"]
    (tmp_path / "isep/model/sizes.py").write_text("SIZE = 4")
    assert run("show()") == ["40 compiled"]


def test_a_process_with_older_code_in_memory_does_not_spoil_the_cache(start, tmp_path):
    older = start("print(flush=True); input(); show()")
    older.stdout.readline()
    (tmp_path / "isep/model/sizes.py").write_text("SIZE = 4")
    assert older.communicate("\n")[0] == "20 compiled\n"
    assert start("show()").communicate()[0] == "40 compiled\n"


def test_of_processes_that_need_the_same_kernel_only_one_compiles(start):
    processes = [start("print(flush=True); input(); show()") for _ in range(2)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    assert sorted(process.communicate()[0] for process in processes) == ["20 cached\n", "20 compiled\n"]


def test_the_kernels_import_no_numbers_from_outside_the_hashed_packages():
    names = [each.name for each in pkgutil.walk_packages(kernels.__path__, f"{kernels.__name__}.")]
    program = f"import sys, isep.exact.sampler, {', '.join(names)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    parts = {name.split(".")[1] for name in loaded if name.startswith("isep.")}
    assert parts - set(jit.KERNEL_PACKAGES) <= {"errors", "glossary", "moved", "variables"}


@pytest.mark.parametrize(
    ("name", "constants"),
    [("ring.lanes", (False, 8)), ("ring.stretches", (False, 8)), ("road.lanes", (False, True, 8))],
)
def test_each_variant_of_a_real_kernel_has_its_own_cache(name, constants):
    make = importlib.import_module(f"{kernels.__name__}.{name}")._kernel
    variants = [constants, (True, *constants[1:]), (*constants[:-1], 16)]
    assert len({jit._cache_folder(make(*each).function, ()) for each in variants}) == 3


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
