"""The rates as axes, and a start of one's own."""

import json
import re

import numpy as np
import pytest

import isep
from isep.engine import config
from tests import oracle
from tests.harness import SMALL

PLATOON = [1, 1, 2, 7, 3]
MODEL = isep.Model(2, isep.Contact(0.5))


def sector_current(start):
    w = oracle.weight("contact", 2)
    ring = zip(*oracle.enumerate_ring(w, len(start), sum(start)), strict=True)
    members = [(state, chance) for state, chance in ring if not ((np.array(state) - start) % 2).any()]
    return oracle.mean_current(w, 2, *zip(*members, strict=True))


def test_own_headways_run_in_their_sector():
    run = isep.kmc.simulate(MODEL, 5, 14, time=1000, warmup=100, start=np.array(PLATOON))
    assert run.current_exact == pytest.approx(sector_current(PLATOON), rel=1e-11)
    assert abs(run.current - sector_current(PLATOON)) < oracle.Z_LIMIT * run.current_stderr
    film = isep.kmc.trajectory(MODEL, 5, 14, time=1, start=PLATOON)
    assert film.position[0].values.tolist() == [0, 1, 2, 4, 11]


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ([1, 1, 2, 10], "4 headways that add up to 14"),
        ([1, 1, 2, 7, 4], "5 headways that add up to 15"),
        ([0, 2, 2, 7, 3], "each headway"),
        ([1.5, 0.5, 2, 7, 3], "each headway"),
        (7, "list of headways"),
    ],
)
def test_headways_that_do_not_fit_are_refused(start, words):
    with pytest.raises(ValueError, match=words):
        isep.kmc.simulate(MODEL, 5, 14, time=1, start=start)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"start": {"mine": PLATOON}},
            "kmc.start.mine: start has 5 headways that add up to 14",
        ),
        ({"start": {"Jam": PLATOON}}, "kmc.start.Jam: is the name of another"),
        ({"start": PLATOON}, "kmc.start: needs a name"),
        ({"rates": {"left": [0, -1]}}, "rates.left: must be at least 0"),
        ({"rates": {"left": {"start": 0, "stop": 1, "num": 30_000}}}, "potentials × I × left"),
    ],
)
def test_config_faults(changes, words, tmp_path):
    study = SMALL | ({"kmc": SMALL["kmc"] | changes} if "start" in changes else changes)
    (tmp_path / "c.json").write_text(json.dumps({"studies": {"s": study}}))
    with pytest.raises(isep.ConfigError, match=re.escape(words)):
        config.load([tmp_path / "c.json"])
