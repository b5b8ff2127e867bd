"""As a new user would install it: make test-packaging."""

import re
import shutil
import subprocess
import sys

import pytest

from tests.harness import BIN, REPO, Project
from tests.manual import write_module_example

pytestmark = pytest.mark.packaging


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_runs_in_an_empty_folder(tmp_path, source):
    requirement = f"git+{REPO.as_uri()}"  # the last commit
    if source == "wheel":
        subprocess.run([BIN / "uv", "build", "--quiet", "--out-dir", tmp_path / "dist", REPO], check=True)
        (requirement,) = (tmp_path / "dist").glob("*.whl")
    scripts = tmp_path / "env" / "bin"
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    subprocess.run([scripts / "pip", "install", "--quiet", requirement], check=True)

    project = Project(tmp_path / "empty")
    project.call(scripts / "isep", "init")
    assert "left as it is" in project.call(scripts / "isep", "init", succeeds=False)
    project.call(scripts / "isep", "run", "config.yaml")
    assert project.store("canonical", "example").current.sel(
        potential="model1", I=2, rho=0.3, L=120
    ) == pytest.approx(0.3008, abs=5e-5)
    assert (project.results / "example/figures/validation.pdf").exists()
    plan = project.call(scripts / "isep", "run", "--", "-n")
    assert "claims" in plan
    assert str(REPO) not in plan

    guest = Project(tmp_path / "workflow")
    write_module_example(guest.folder)
    output = guest.call(scripts / "snakemake", "--cores", "2")
    assert "results/mine/: kmc.zarr" in output
    assert len((guest.folder / "table.csv").read_text().splitlines()) == 3


@pytest.mark.skipif(not shutil.which("micromamba"), reason="needs micromamba")
def test_the_paper_in_the_conda_environment(tmp_path):
    """conda-forge has the newest Python and OpenSSL, on which a dropped connection can break the others."""
    clone, scripts = tmp_path / "clone", tmp_path / "env" / "bin"
    subprocess.run(["git", "clone", "--quiet", REPO, clone], check=True)
    create = ["micromamba", "create", "-qy", "-p", tmp_path / "env", "-f", "environment.yml"]
    subprocess.run(create, cwd=clone, check=True)
    project = Project(tmp_path / "empty")
    assert "Python 3.14" in project.call(scripts / "python", "--version")
    assert "claims: 46 agree, 4 do not" in project.call(scripts / "isep", "run")

    # The Zarr of Python 3.11 lacks a way of reading that later ones have, so its tests run here.
    checksums = project.call(scripts / "pytest", clone / "tests/engine/storage/test_checked.py")
    assert " passed" in checksums and "skipped" not in checksums


@pytest.mark.skipif(not shutil.which("micromamba"), reason="needs micromamba")
def test_the_conda_route(tmp_path):
    packages = re.search(r"conda create -n isep (.*)", (REPO / "docs/install.md").read_text("utf-8"))[
        1
    ].split()
    subprocess.run(["micromamba", "create", "-qy", "-p", tmp_path / "env", *packages, "pip"], check=True)
    scripts = tmp_path / "env" / "bin"
    subprocess.run([scripts / "pip", "install", "--quiet", f"git+{REPO.as_uri()}"], check=True)
    project = Project(tmp_path / "empty")
    project.call(scripts / "isep", "init")
    assert "convergence: 36 ok" in project.call(scripts / "isep", "run", "config.yaml")
