"""The `isep` command."""

import argparse
import io
import os
import shlex
import sys
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import isep
from isep.config import shipped
from isep.config.paths import expanded
from isep.engine.system import dask_config, environment, memory
from isep.errors import IsepError


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the `isep` command with these arguments, or with `sys.argv`.

    An expected error ends the process with a one-line message, and no traceback.
    """
    if arguments is None:
        environment.restart_in_utf8()
        memory.collect_seldom()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may not fit the terminal's encoding
    words = list(sys.argv[1:] if arguments is None else arguments)
    if words[:1] == ["status"]:  # it takes Snakemake's flags for the config, with or without the --
        words = [word for word, after in pairwise([*words, ""]) if word != "--" or after[:1] != "-"]
    split = words.index("--") if "--" in words and words[0] == "run" else len(words)
    options = _parser().parse_args(words[:split])
    options.flags = words[split + 1 :]
    try:
        options.command(options)
    except IsepError as error:
        sys.exit(f"isep: {error}")
    except OSError as error:
        sys.exit(f"isep: {error.filename or 'error'}: {error.strerror or error}")
    except KeyboardInterrupt:
        sys.exit("isep: interrupted")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="isep", description="Sweeps of the exclusion process with look-ahead."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    run = commands.add_parser(
        "run", help="run the workflow", epilog="Flags after -- go to Snakemake, as in: isep run -- -n"
    )
    status = commands.add_parser("status", help="count the points that are done, missing and failed")
    doctor = commands.add_parser("doctor", help="try the results folder and one real worker, before a run")
    for each, command in ((run, _run), (status, _status), (doctor, _doctor)):
        each.add_argument(
            "config", metavar="CONFIG", nargs="?", type=expanded, help="YAML or JSON (default: the paper)"
        )
        each.add_argument("--results", metavar="DIR", help="the results folder (default: results)")
        each.set_defaults(command=command)
    run.add_argument(
        "--cores",
        metavar="N",
        type=_cores,
        help="as in Snakemake (default: all, or no limit with an executor)",
    )
    status.add_argument(
        "--config", "-C", dest="entries", metavar="KEY=VALUE", nargs="*", help="keys merged over the config"
    )
    status.add_argument(
        "--configfile",
        "--configfiles",
        metavar="FILE",
        nargs="+",
        type=Path,
        default=[],
        help="files merged over the config",
    )

    init = commands.add_parser("init", help="write a small config to start from")
    init.add_argument("folder", metavar="DIR", nargs="?", type=expanded, default=Path())
    init.set_defaults(command=_init)

    export = commands.add_parser("export", help="write a store as a CSV table or as NetCDF")
    export.add_argument("store", metavar="STORE", type=expanded)
    export.add_argument("file", metavar="FILE", type=expanded, help="ends in .csv or .nc")
    export.add_argument(
        "--along", metavar="DIM", help="tabulate the variables along this dimension, such as g"
    )
    export.add_argument(
        "--in-units", action="store_true", help="convert to metres and seconds, by the study's scale"
    )
    export.add_argument(
        "--site-length", metavar="LENGTH", help="convert with a site of this length, such as 7.5m"
    )
    export.add_argument("--time-unit", metavar="TIME", help="convert with this unit of time, such as 0.25s")
    export.set_defaults(command=_export)
    return parser


class _Version(argparse.Action):
    """The action of --version: print isep's version and exit. The slow look-up happens only then."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:  # type: ignore[override]
        print(isep.__version__)
        parser.exit()


def _cores(text: str) -> str:
    """Check the value of --cores, and return it unchanged."""
    if text != "all" and not (text.isdecimal() and 1 <= int(text) <= 10_000):
        raise argparse.ArgumentTypeError(f"must be all or a whole number from 1 to 10,000, not {text!r}")
    return text


def _run(options: argparse.Namespace) -> None:
    environment.redirect_caches()
    from isep.engine.snakemake.configs import CONFIG_VARIABLE, RESULTS_VARIABLE
    from isep.engine.snakemake.internals import launch
    from isep.engine.system import cores

    # Through the environment, which leaves --config and --configfile to the user, and reaches remote jobs.
    if options.config:
        os.environ[CONFIG_VARIABLE] = str(options.config.absolute())
    if options.results is not None:
        os.environ[RESULTS_VARIABLE] = options.results
    count = str(cores.available()) if options.cores == "all" else options.cores
    files = ["--snakefile", str(shipped.SNAKEFILE), "--workflow-profile", str(shipped.PROFILE)]
    if not launch([*(["--cores", count] if count else []), *files, *options.flags]):
        sys.exit(1)


def _status(options: argparse.Namespace) -> None:
    from isep.engine.build import status
    from isep.engine.build.jobs import Jobs
    from isep.engine.build.layout import Layout

    overrides = {}
    if options.entries:
        from isep.engine.snakemake import internals  # Snakemake is slow to import

        overrides = internals.overrides(options.entries)
    print(
        status.describe(Jobs(Layout.load([options.config, *options.configfile], overrides, options.results)))
    )


def _doctor(options: argparse.Namespace) -> None:
    from isep.engine import doctor
    from isep.engine.build.layout import Layout

    dask_config.check()
    layout = Layout.load([options.config], results=options.results)
    if not doctor.examine(layout, lambda line: print(line, flush=True)):
        raise IsepError("a run would fail")


def _init(options: argparse.Namespace) -> None:
    file = options.folder / "config.yaml"
    if file.exists():
        raise IsepError(f"{file} exists, and is left as it is")
    options.folder.mkdir(parents=True, exist_ok=True)
    # The first line names the schema by a relative path, which would not hold in another folder.
    text = shipped.STARTER_CONFIG.read_text(encoding="utf-8").partition("\n")[2]
    file.write_text(f"# yaml-language-server: $schema={shipped.SCHEMA.as_uri()}\n{text}", encoding="utf-8")
    print(
        f"Wrote {file}. Edit it, then: isep run {shlex.quote(str(file))}\n"
        f"More examples are in {shipped.STARTER_CONFIG.parent}"
    )


def _export(options: argparse.Namespace) -> None:
    dask_config.check()  # xarray imports Dask
    from isep.engine.storage.export import export

    scale = (options.site_length, options.time_unit)
    is_real = options.in_units or any(scale)
    left_out = export(options.store, options.file, options.along, scale if is_real else None)
    hint = (
        f" Variables along {', '.join(left_out)} need --along, or NetCDF."
        if left_out and not options.along
        else ""
    )
    print(f"Wrote {options.file}{', in metres and seconds' * is_real}.{hint}")
