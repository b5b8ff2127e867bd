"""We must read a command line as Snakemake's own parser does."""

import pytest
from snakemake.cli import get_argument_parser

from isep.engine.snakemake import flags


@pytest.mark.parametrize(
    "line",
    [
        "--delete-all-output",
        "--delete-a --nolock",
        "--delete-all-output -n",
        "-pn --delete-all-output",
        "--delete-all-output --dry-r",
        "--dryrun --delete-all-output",
        "-sSnakefile --delete-all-output",
        "--delete-temp-output",
        "--delete-temp-output --all-temp",
        "--configfile config.yaml -- all",
        "--config seed=1",
        "--config=seed=1",
        "-pC seed=1",
    ],
)
def test_a_command_line(monkeypatch, line):
    monkeypatch.setattr("sys.argv", ["snakemake", *line.split()])
    read = get_argument_parser().parse_args(line.split())
    deletes = read.delete_all_output or (read.delete_temp_output and read.all_temp)
    assert flags.deletes_outputs() == (deletes and not read.dryrun)
    assert (flags.origin_of_overrides() == "--config") == bool(read.config)
