"""`ok` promises that the truth lies within four error bars. A bar that is far too wide is of no use."""

import importlib
from pathlib import Path

import pytest

from tests.pins import contents
from tests.survey import scoring

PARTS = {
    path.stem: module
    for path in sorted(Path(__file__).parent.glob("*.py"))
    if not path.stem.startswith("test_")
    and hasattr(module := importlib.import_module(f"tests.survey.{path.stem}"), "METHOD")
}
FEWEST_VALUES = 3000


@pytest.mark.parametrize("name", PARTS)
def test_a_short_survey(name):
    part = PARTS[name]
    scoring.assert_holds(part, scoring.survey(part, part.SHORT, seed=1))


@pytest.mark.long
@pytest.mark.parametrize("name", PARTS)
def test_the_survey(name):
    part = PARTS[name]
    scoring.assert_holds(part, scoring.survey(part, part.LONG, seed=2), FEWEST_VALUES)


@pytest.mark.parametrize(
    "runs", [pytest.param(16, marks=pytest.mark.slow), pytest.param(200, marks=pytest.mark.long)]
)
@pytest.mark.parametrize("name", PARTS)
def test_ordinary_bars_are_not_much_too_wide(name, runs):
    scoring.assert_not_too_wide(PARTS[name], runs, seed=3)


def test_every_variable_with_an_error_bar_is_surveyed():
    stored = {
        (name.rpartition(".")[2], variable.removesuffix("_stderr"))
        for name, subject in contents.subjects().items()
        if name.startswith("store/")  # another test sees to it that these are all methods
        for variable in subject.contents()
        if variable.endswith("_stderr")
    }
    assert stored == {(part.METHOD, name) for part in PARTS.values() for name in part.NAMES}
