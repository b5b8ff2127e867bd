"""Once it has read the Snakefile, a run prints our own lines only."""

import re

import pytest

OURS = r"Computing \d|Dashboard: |\s*\d+%|Done in |  results/s/|Not made yet|$"
GREETING = 2  # lines, which Snakemake prints before any logger can know that this is a run
TARGET = "results/s/canonical.zarr"


@pytest.mark.slow
def test_chatter_goes_to_the_log_unless_it_is_asked_for(project):
    output = project.with_figures().configure({"I": 1, "rho": 0.5, "canonical": {"L": 10}}).run(TARGET)
    assert [line for line in output.splitlines()[GREETING:] if not re.match(OURS, line)] == []
    (log,) = project.folder.glob(".snakemake/log/*")
    assert all(words in log.read_text() for words in ("Using shell", "localrule canonical", "Complete log"))

    (draft := project.results / "s/.isep-draft-of-a-killed-process").touch()
    idle = project.run(TARGET).splitlines()[GREETING:]
    assert not draft.exists()
    assert idle == ["Nothing to be done: what was asked for is up to date in results/."]
    assert "localrule canonical" in project.run(TARGET, "--force", "--verbose")
    assert "rule plot_headway" in project.run("-n")
    assert re.search(rf"{TARGET}\t.*\tcanonical\t", project.run("--summary"))
    assert "No rule to produce results/s/kmc.zarr" in project.run("results/s/kmc.zarr", succeeds=False)
