import psutil
import pytest

import isep
from isep import methods
from isep.engine.build.figure_pool import FigurePool
from isep.engine.config import Config
from isep.engine.storage import stores
from isep.figures import saving

DRAW = methods.pictures()["fundamental"].draw
KILLED_WHILE_SAVING = """
import os
from matplotlib.figure import Figure

class Fatal(Figure):
    def savefig(self, file, **options):
        file.write_text("half")
        os.kill(os.getpid(), 9)

def draw(stores):
    return Fatal(layout="constrained")
"""


def test_another_process_draws_the_same_figure_and_may_die(tmp_path):
    (theory,) = methods.of(Config.model_validate({"studies": {"s": {"I": 2, "rho": 0.3}}}))
    store, file = tmp_path / "theory.zarr", tmp_path / "fundamental.png"
    stores.write(theory.dataset(), store)
    saving.save(DRAW, stores.read_named([store]), [file])
    drawn_here, pool, before = file.read_bytes(), FigurePool(2), set(psutil.Process().children())
    for _ in range(2):
        file.unlink()
        pool.draw(DRAW, [store], [file])
        assert file.read_bytes() == drawn_here
        with pytest.raises(isep.IsepError, match="is not a store"):
            pool.draw(DRAW, [tmp_path], [file])
        (other,) = (each for each in set(psutil.Process().children()) - before if each.status() != "zombie")
        other.kill()
    pool.close()
    assert set(psutil.Process().children()) == before
    with pytest.raises(isep.IsepError, match="the run ended"):
        pool.draw(DRAW, [store], [file])


def test_a_process_that_is_killed_while_it_writes_leaves_no_draft(tmp_path, monkeypatch):
    (tmp_path / "fatal.py").write_text(KILLED_WHILE_SAVING)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    (figures := tmp_path / "figures").mkdir()
    (file := figures / "old.png").write_text("old")
    pool = FigurePool(1)
    with pytest.raises(isep.IsepError, match=r"figures/old\.png died"):
        pool.draw("fatal:draw", [], [file])
    pool.close()
    assert list(figures.iterdir()) == [file] and file.read_text() == "old"
