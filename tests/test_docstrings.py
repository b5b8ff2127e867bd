"""Every public function and class says what it takes and gives, and its example runs."""

import doctest
import inspect
import pydoc
import re

import pytest

import isep


def public():
    found = {}
    for name in isep.__all__:
        value = getattr(isep, name)
        members = {f"{name}.{each}": getattr(value, each) for each in getattr(value, "__all__", ())}
        for path, each in (members or {name: value}).items():
            if callable(each):
                found.setdefault(each, path)
    return {path: each for each, path in found.items()} | {"Table.from_function": isep.Table.from_function}


PUBLIC = public()


@pytest.mark.parametrize("path", PUBLIC)
def test_a_docstring_is_whole_and_its_example_runs(path, tmp_path, monkeypatch):
    thing, text = PUBLIC[path], inspect.getdoc(PUBLIC[path])
    sections = dict(re.findall(r"^(\w+)\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", text, re.MULTILINE | re.DOTALL))
    if not (isinstance(thing, type) and issubclass(thing, Exception)):
        described = re.findall(r"^\**(\w+)$", sections.get("Parameters", ""), re.MULTILINE)
        assert described == list(inspect.signature(thing).parameters)
    assert ("Returns" in sections) != isinstance(thing, type)

    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(sections["Examples"], {"isep": isep}, path, None, 0)
    example.globs["__name__"] = "__main__"
    result = doctest.DocTestRunner().run(example)
    assert result.attempted and not result.failed


def test_help_shows_a_plain_signature():
    assert "Gaussian(A: float, mu: float, g0: float, d: int)" in pydoc.plain(pydoc.render_doc(isep.Gaussian))
