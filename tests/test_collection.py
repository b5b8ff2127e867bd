"""No test is left out of the sets that run, as pytest does not say what it passes over."""

import re
import subprocess
import sys
import tomllib

import pytest

from tests.harness import REPO


def output(*words):
    return subprocess.run(words, cwd=REPO, check=True, capture_output=True, text=True).stdout


def marks_in_ci():
    """The `-m` expression of each `make test…` in CI."""
    options = tomllib.loads((REPO / "pyproject.toml").read_text())["tool"]["pytest"]["ini_options"]
    default = re.search(r"-m '(.*?)'", options["addopts"])[1]
    commands = re.findall(r"^make [^#\n]*", (REPO / ".ci/run").read_text(), re.MULTILINE)
    for target in (word for word in " ".join(commands).split() if word.startswith("test")):
        call = re.search(r"/pytest\b(?: -m (\w+))?", output("make", "--dry-run", target))
        yield call[1] or default


@pytest.mark.slow
def test_ci_runs_every_file_of_tests():
    marks = " or ".join(f"({each})" for each in marks_in_ci())
    listing = output(sys.executable, "-m", "pytest", "--collect-only", "-qq", "-m", marks)
    collected = re.findall(r"^(\S+\.py): \d+$", listing, re.MULTILINE)
    by_name = output("git", "ls-files", ":(glob)**/test_*.py", ":(glob)**/*_test.py")
    by_content = output("git", "grep", "-l", "-E", r"^\s*(async )?def test_", "--", "*.py")
    assert set(by_name.split() + by_content.split()) == set(collected)
