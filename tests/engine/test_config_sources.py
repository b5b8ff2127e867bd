"""An error in a config that has several sources names the one to mend."""

import pytest

from isep.engine import config
from isep.errors import ConfigError


@pytest.mark.parametrize(
    ("second", "overrides", "results", "start"),
    [
        ("seed: 1", {"samples": 3}, None, "the profile: samples: is an unknown key"),
        ("samples: 3", {"seed": 1}, None, "b.yaml: samples: is an unknown key"),
        ("seed: 1", {"studies": {"s": {"I": 0}}}, None, "the profile: studies.s.I: must be"),
        ("studies: {t: {rho: 0.5}}", {"seed": 1}, None, "b.yaml: studies.t.I: is missing"),
        ("results: here", {}, " ", "results: is empty"),
    ],
)
def test_the_source_of_the_key_is_named(tmp_path, monkeypatch, second, overrides, results, start):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.yaml").write_text("studies: {s: {I: 1, rho: 0.5}}")
    (tmp_path / "b.yaml").write_text(second)
    with pytest.raises(ConfigError, match=f"^{start}"):
        config.load(["a.yaml", "b.yaml"], overrides, origin="the profile", results=results)
