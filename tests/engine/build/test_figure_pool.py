import psutil
import pytest

import isep
from isep import methods
from isep.engine.build.figure_pool import FigurePool
from isep.engine.config import Config
from isep.engine.storage import stores
from isep.figures import saving

DRAW = methods.pictures()["fundamental"].draw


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
