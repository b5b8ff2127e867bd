"""Stored and plotted numbers do not change unless a revision does. Pins show a change, not what is right."""

import numpy as np
import pytest

from isep import methods
from isep.paper.pictures import FIGURES
from tests.pins import contents, pin
from tests.pins.__main__ import renew

SUBJECTS = contents.subjects()


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * name.startswith("paper/")) for name in SUBJECTS]
)
def test_numbers_change_only_with_a_revision(name):
    before, now = pin.kept(name), pin.of(SUBJECTS[name])
    if not before or before.revision != now.revision:
        pytest.fail(f"{name} has no pin for its revision. Run: {pin.RENEW}", pytrace=False)
    if complaint := pin.unannounced(name, SUBJECTS[name], before, now):
        pytest.fail(complaint, pytrace=False)


def test_every_store_and_figure_has_a_pin():
    def pinned(folder):
        return {name.partition("/")[2].split(".")[-1] for name in SUBJECTS if name.startswith(folder)}

    assert pinned("store") == {kind.name for kind in methods.KINDS}
    assert pinned("figure") == set(methods.pictures())
    assert pinned("paper") == {*(picture.name for picture in FIGURES), "claims"}


def test_a_released_pin_is_renewed_only_with_its_revision(tmp_path, monkeypatch):
    def renewed(revision, error, released=pin.kept):
        numbers = {"current": np.array([0.25, np.nan]), "error": np.array(error), "status": np.array(["ok"])}
        return renew(
            {"store/toy": contents.Subject([revision], lambda: numbers, "REVISION of Toy")}, released
        )

    monkeypatch.setattr(pin, "FOLDER", tmp_path)
    assert renewed(1, 1e-4) == []
    first = pin.file("store/toy").read_bytes()
    assert renewed(1, 1e-4 * (1 + 1e-9)) == []
    for error in (1.001e-4, np.nan, [1e-4]):
        (complaint,) = renewed(1, error)
        assert "Changed: error\n" in complaint and "raise REVISION of Toy" in complaint
    assert pin.file("store/toy").read_bytes() == first
    assert renewed(2, 2e-4) == []
    assert renewed(2, 3e-4, released=lambda name: pin.Pin.from_bytes(first)) == []
    assert pin.kept("store/toy").contents["error"] == pytest.approx(3e-4)
