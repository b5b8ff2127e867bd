import psutil
import pytest

import isep
from isep import methods
from isep.engine.build.figure_pool import FigurePool
from isep.engine.config import Config
from isep.engine.storage import stores
from isep.figures import saving, style

KILLED_WHILE_SAVING = """
import os
from matplotlib.figure import Figure

def savefig(self, file, **options):
    file.write_text("half")
    os.kill(os.getpid(), 9)

Figure.savefig = savefig
"""


@pytest.fixture
def study(tmp_path):
    (theory,) = methods.of(Config.model_validate({"studies": {"s": {"I": 2, "rho": 0.3}}}))
    stores.write(theory.dataset(), tmp_path / "theory.zarr")
    return {"theory": tmp_path / "theory.zarr"}


def test_another_process_draws_the_same_figure_whatever_the_matplotlibrc_and_may_die(
    study, tmp_path, monkeypatch
):
    file = tmp_path / "fundamental.png"
    with style.styled():
        saving.save(isep.figure("fundamental", isep.open_results(tmp_path)), [file])
    (tmp_path / "matplotlibrc").write_text("figure.facecolor: black\ntext.color: red\nlines.markersize: 20")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "none of them")
    drawn_here, pool, before = file.read_bytes(), FigurePool(2), set(psutil.Process().children())
    for _ in range(2):
        file.unlink()
        pool.draw("fundamental", study, {}, [file])
        assert file.read_bytes() == drawn_here
        with pytest.raises(isep.IsepError, match="is not a store"):
            pool.draw("fundamental", {"theory": tmp_path}, {}, [file])
        (other,) = (each for each in set(psutil.Process().children()) - before if each.status() != "zombie")
        other.kill()
    with pytest.raises(isep.IsepError, match=r"cannot be drawn in the style of figures\.style: "):
        pool.draw("fundamental", study, {"savefig.dpi": "-1"}, [file])
    pool.close()
    assert set(psutil.Process().children()) == before
    with pytest.raises(isep.IsepError, match="the run ended"):
        pool.draw("fundamental", study, {}, [file])


def test_a_process_that_is_killed_while_it_writes_leaves_no_draft(study, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(KILLED_WHILE_SAVING)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    (figures := tmp_path / "figures").mkdir()
    (file := figures / "old.png").write_text("old")
    pool = FigurePool(1)
    with pytest.raises(isep.IsepError, match=r"figures/old\.png died"):
        pool.draw("fundamental", study, {}, [file])
    pool.close()
    assert list(figures.iterdir()) == [file] and file.read_text() == "old"
