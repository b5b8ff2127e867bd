import psutil

from isep import methods
from isep.config.schema import Config
from isep.engine.storage import stores
from isep.engine.workflow.painters import Painters
from isep.figures import catalogue


def test_another_process_draws_the_same_figure_and_may_die(tmp_path, monkeypatch):
    (theory,) = methods.of(Config.model_validate({"studies": {"s": {"I": 2, "rho": 0.3}}}))
    store, file = tmp_path / "theory.zarr", tmp_path / "fundamental.png"
    stores.write(theory.dataset(), store, tmp_path)
    drawn_here, honest = [], catalogue.draw
    monkeypatch.setattr(catalogue, "draw", lambda *job: drawn_here.append(honest(*job)))
    painters, before = Painters(), set(psutil.Process().children())
    painters.hire(figures=100, cores=2)
    (other,) = set(psutil.Process().children()) - before

    def two_figures():
        pictures = set()
        for _ in range(2):
            painters.draw([str(store)], [str(file)])
            pictures.add(file.read_bytes())
            file.unlink()
        return pictures

    first = two_figures()
    other.kill()
    assert (len(first), len(drawn_here)) == (1, 1)
    assert (two_figures(), len(drawn_here)) == (first, 3)
