"""A method is one place, the physics stands alone, and released import paths stay."""

import importlib
import re
import subprocess
import sys
from importlib.machinery import PathFinder

import pytest

import isep
from isep import moved
from tests.harness import DATA, REPO, Project

RELEASED = (DATA / "released_names.txt").read_text().split()


def test_a_registered_method_gets_its_section_rule_store_figure_status_and_summary(tmp_path):
    # Each process of the run then knows the method, as it would if the method were listed in the source.
    (tmp_path / "sitecustomize.py").write_text("import tests.runs.toy")
    project = Project(tmp_path / "toy", {"PYTHONPATH": f"{REPO}:{tmp_path}"})

    def command(*words, **options):
        return project.call("isep", *words, **options)

    project.configure({"I": 2, "toy_walk": {"hop": 1}})
    assert "toy_walk.hop: is an unknown key" in command("status", "config.yaml", succeeds=False)
    project.configure({"I": [2, 3], "toy_walk": {"hops": [1, 5]}}, figures={"only": "strides"})
    assert re.search(r"s +toy_walk +0 +4 +0", command("status", "config.yaml"))
    assert "toy_walk: furthest 15" in command("run", "config.yaml")
    way = project.store("toy_walk").way
    assert (way.values.tolist(), way.units) == ([[[2, 10], [3, 15]]], "site")
    assert (project.results / "s/figures/strides.png").exists()


def test_the_physics_loads_without_the_plumbing():
    heavy = {"dask", "snakemake", "zarr", "matplotlib", "xarray", "isep.engine"}
    program = f"import sys, isep.theory, isep.kmc, isep.waves; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_the_help_loads_no_library():
    program = "import sys, isep.cli; print({'numpy', 'pydantic', 'yaml'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_every_public_name_loads_on_use():
    program = "import isep; print(isep.config.load.__name__, isep.model.Model.__name__); from isep import *"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "load Model\n"
    assert set(isep.__all__) <= set(dir(isep))
    assert not hasattr(isep, "nothing")


@pytest.mark.parametrize("path", RELEASED)
def test_a_public_name_keeps_every_path_that_it_had(path):
    """Pickles name a class by such a path too."""
    module, _, name = path.partition(":")
    found = getattr(importlib.import_module(module), name)
    home = getattr(found, "__module__", "")
    if home.startswith("isep"):  # no second copy, whose instances would be strangers
        assert getattr(sys.modules[home], name) is found and sys.modules[home].__name__ == home


@pytest.mark.parametrize("name", moved.HOMES)
def test_a_moved_module_is_the_same_under_both_names(name):
    assert importlib.import_module(name) is importlib.import_module(moved.HOMES[name])
    assert not any(
        isinstance(each, moved.Forwarder) for each in sys.meta_path[: sys.meta_path.index(PathFinder)]
    )


def test_the_documented_paths():
    from isep.potentials import FiniteRange
    from isep.theory import current

    assert isep.config.bundle.PAPER_CONFIG.is_file()
    assert issubclass(isep.Contact, FiniteRange)
    assert current(isep.Model(1), 0.5) == pytest.approx(0.25)
