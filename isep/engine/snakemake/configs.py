"""Load the config that the Snakefile is given.

Its files are read again with isep's own reader, because Snakemake's loses duplicate keys, and takes 010 for 8
and 1:30:00 for 5400.
"""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from isep.config import reader, tree
from isep.config.paths import FromFile
from isep.config.tree import Keys
from isep.engine.build.layout import Layout
from isep.engine.snakemake import flags
from isep.engine.snakemake.internals import Workflow
from isep.errors import ConfigError

CONFIG_VARIABLE, RESULTS_VARIABLE = "ISEP_CONFIG", "ISEP_RESULTS"


def of_command(workflow: Workflow) -> Layout:
    """Load the config when our Snakefile runs by itself, from the environment and Snakemake's flags."""
    files = [*map(Path, filter(None, [os.environ.get(CONFIG_VARIABLE)])), *_files(workflow)]
    overrides, results = workflow["config_settings.config"], os.environ.get(RESULTS_VARIABLE)
    return Layout.load(files, overrides, results, flags.origin_of_overrides())


def of_module(workflow: Workflow, given: Any) -> Layout:
    """Load the config that a user's Snakefile has `given` to isep's, which it uses as a module.

    A missing config is an error here, and is not replaced by the config that reproduces the paper.
    """
    if str(workflow["modifier.modify_path"]("results/x", "output")) != "results/x":
        raise ConfigError("the module takes no `prefix`: name the folder with `results` in its config")
    whole = workflow.whole_config()
    if not given and "studies" in whole:
        given = whole
    if not (isinstance(given, Mapping) and given):
        raise ConfigError(
            "the module has no config: give it one with `studies` in it, as in `config: config['sweep']`"
        )
    places = {id(value): keys for keys, value in tree.walk(whole) if isinstance(value, Mapping)}
    start = Path(workflow["workdir_init"])
    files = [found for file in _files(workflow) if (found := _located(file, start, whole))]
    keys, overrides = places.get(id(given), ()), workflow["config_settings.config"]
    is_overridden = keys[0] in overrides if keys else bool(overrides)
    origins = [*map(str, files), *([flags.origin_of_overrides()] if is_overridden else [])]
    source = ": ".join(filter(None, [", ".join(origins), ".".join(keys)]))

    def retyped(value: Any) -> Any:
        """Replace the values that Snakemake parsed from config files with the text written in those files.

        Each section is looked up by itself, as a Snakefile may put a config together from several.
        """
        if not isinstance(value, Mapping):
            return value
        if id(value) not in places:
            return {key: retyped(each) for key, each in value.items()}
        place = places[id(value)]
        for file in reversed(files):
            value = _as_typed(value, _section_of_file(file, place))
        return value

    data = retyped(given)
    try:
        return Layout.load(data)
    except ConfigError as error:
        raise ConfigError(f"{source if id(given) in places and source else 'config'}: {error}") from None


def _files(workflow: Workflow) -> list[Path]:
    """List the files of `configfile:` and then those of --configfile, so that later ones win."""
    flagged = list(workflow["config_settings.configfiles"])
    return list(map(Path, [*workflow["configfiles"][len(flagged) :], *flagged]))


def _located(file: Path, start: Path, config: Any) -> Path | None:
    """Find the file that a `configfile:` read, or return None if it does not exist.

    Its path counts from the folder `start` if it stands before a `workdir:`, and from the working folder
    otherwise. Snakemake does not record which came first. If both folders have the file, the one that shares
    more values with `config` is taken.
    """
    if not ((start / file).is_file() and not (file.is_file() and file.samefile(start / file))):
        return file if file.is_file() else None
    if not file.is_file():
        return start / file
    values = {path: _scalars(_loaded(path)) & _scalars(config) for path in (start / file, file)}
    before, after = values.values()
    named = (text for _, text in before if any(os.path.isfile(path.parent / text) for path in values))  # noqa: PTH113
    if before == after and (text := next(named, None)):
        raise ConfigError(
            f"{start / file} and {file.absolute()} are alike, so it is not clear beside which {text} lies. "
            "Give `configfile:` an absolute path"
        )
    return max(values, key=lambda path: len(values[path]))


def _loaded(file: Path) -> Any:
    """Read a YAML file as Snakemake does, or return None if it is not valid."""
    try:
        return yaml.safe_load(file.read_bytes())
    except yaml.YAMLError:
        return None


def _scalars(config: Any) -> set[tuple[Keys, str]]:
    """Collect every scalar of a config as text, with the keys that lead to it."""
    return {(keys, str(value)) for keys, value in tree.walk(config) if not isinstance(value, Mapping | list)}


def _section_of_file(file: Path, keys: Keys) -> Any:
    """Read a file with our own reader, and return what it has at these keys, or None."""
    try:
        return dict(tree.walk(reader.read(file))).get(keys)
    except ConfigError as error:
        if keys and keys[0].encode() not in file.read_bytes():
            return None  # a file for the user's other rules need not meet our standards
        raise ConfigError(f"{file}: {error}") from None


def _as_typed(value: Any, typed: Any) -> Any:
    """Replace each part of a parsed config `value` with the text that its file has there, such as "010".

    `typed` is the same part of the file, with its scalars as text. A part that a flag or the Snakefile has
    changed stays as it is.
    """
    if isinstance(value, Mapping) and isinstance(typed, dict):
        names = {key: next((text for text in typed if _reads_as(text, key)), key) for key in value}
        return {names[key]: _as_typed(each, typed.get(names[key])) for key, each in value.items()}
    if isinstance(value, list) and isinstance(typed, list) and len(value) == len(typed):
        return list(map(_as_typed, value, typed))
    if isinstance(typed, FromFile) and typed == value and not isinstance(value, FromFile):
        return typed
    return typed if _reads_as(typed, value) else value


def _reads_as(text: Any, value: Any) -> bool:
    """Return whether YAML reads this text as this value, which is a number, a date, a boolean or None."""
    if isinstance(text, str) and not isinstance(value, str | Mapping | list):
        with suppress(yaml.YAMLError, ValueError):
            read = yaml.safe_load(text)
            return type(read) is type(value) and read == value
    return False
