"""What every store and figure of a tiny run holds, as named arrays. Nothing is written."""

import re
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial
from pkgutil import resolve_name
from typing import NamedTuple
from unittest import mock

import numpy as np
import yaml
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import FigureBase

import isep
from isep.engine import config
from isep.engine.build.jobs import Jobs
from isep.engine.build.layout import Layout
from isep.engine.build.picture_jobs import DocumentJob
from isep.engine.config import PAPER_FOLDER
from isep.figures import style
from isep.methods.base import Swept
from isep.paper.claims import every_claim
from isep.simulation import tally
from tests.harness import REPO

_DRAWING = re.compile(
    r"plot|errorbar|scatter|step|stairs|barh?|hist|loglog|semilog.|fill.*|imshow|pcolormesh|contourf?|[hv]lines"
    r"|ax[hv]?(line|span)|add_collection|text|annotate|legend|set|(set_|sup)(title|.label|.scale)"
)
_DATA = re.compile(r"[xyc]|.err|where|bottom|baseline|extent|levels|slope|vm..|labels|title|.?label|.scale")
_NUMBER = re.compile(r"\d+\.?\d*(?:e[-+]?\d+)?")


class Subject(NamedTuple):
    """A store, a figure or the claims."""

    revision: list
    """Its own, and those of the stores that it is made from."""
    contents: Callable[[], dict]
    remedy: str


@cache
def subjects():
    """By names such as `store/rings.kmc`. A figure is that of the first study that has it."""
    found = {}
    jobs = Jobs(Layout.load([REPO / "tests/pins/config.yaml"]))
    for job in jobs.stores:
        found[f"store/{job.folder}.{job.name}"] = Subject(
            _revision(job),
            partial(_of_store, job),
            f"REVISION of {type(job.method).__name__} (and if its checkpoints change too, "
            "VERSION or CORRECTIONS of its points)",
        )
    for job in jobs.figures:
        found.setdefault(
            f"{'document' if isinstance(job, DocumentJob) else 'figure'}/{job.name}", _drawing(job)
        )
    for job in Jobs(Layout(_short_paper())).figures:
        if job.folder == PAPER_FOLDER:
            found[f"paper/{job.name}"] = _drawing(job)
    return found


def _short_paper():
    data = yaml.safe_load((REPO / "config/paper.yaml").read_text(encoding="utf-8"))
    for study in data["studies"].values():
        if "kmc" in study:
            study["kmc"] |= {"time": 50, "replicas": 32} | (
                {"warmup": 100} if "warmup" in study["kmc"] else {}
            )
    return config.from_data(data)


def _revision(job):
    return [job.name, *job.method.revision, *map(_revision, job.inputs)]


def _drawing(job):
    sources = {each.name: _revision(each) for each in job.inputs}
    contents = partial(_of_claims if job.name == "claims" else _of_figure, job)
    remedy = f"the revision of the Picture {job.name}, unless a store has changed"
    return Subject([job.picture.revision, *sources.values()], contents, remedy)


@cache
def _store(job):
    method = job.method
    if isinstance(method, Swept):
        replicas = method.goal.replicas
        return method.dataset([method.row(each, tally.compute_all(each, replicas)) for each in method.points])
    return method.dataset(**{each.name: _store(each) for each in job.inputs})


def _of_store(job):
    variables = _store(job).variables
    return {key: _plain(each.values) for key, each in variables.items() if key != "cpu_seconds"}


def _of_claims(job):
    jobs = {(each.folder, each.name): each for each in job.inputs}
    claims = every_claim(lambda *pair: _store(jobs[pair]))
    return _split(
        {f"{k} {claim.quantity}": np.array(list(map(str, claim))) for k, claim in enumerate(claims)}
    )


def _of_figure(job):
    """The data and words that go to matplotlib. Unlike pixels, they do not depend on its version."""
    stores = {each.name: _store(each) for each in job.inputs}
    calls = []

    def noting(method, original):
        def call(self, *arguments, **options):
            if sys._getframe(1).f_globals["__name__"].startswith("isep."):
                given = dict(enumerate(arguments)) | {
                    key: options[key] for key in filter(_DATA.fullmatch, options)
                }
                calls.append((method, given))
            return original(self, *arguments, **options)

        return call

    with ExitStack() as patches, style.styled():
        for owner in (Axes, FigureBase):
            for method in filter(_DRAWING.fullmatch, dir(owner)):
                patches.enter_context(
                    mock.patch.object(owner, method, noting(method, getattr(owner, method)))
                )
        if isinstance(job, DocumentJob):
            return _split({"text": np.array(resolve_name(job.picture.draw)(job.folder, stores).splitlines())})
        isep.figure(job.name, dict(zip(job.stores, stores.values(), strict=True)))
    return _split(
        {
            f"call {k}, {method}, argument {key}": array
            for k, (method, given) in enumerate(calls)
            for key, value in given.items()
            if (array := _plain(value)).size
        }
    )


def _plain(value):
    """As floats or text. What is neither, such as an artist, is left out."""
    if isinstance(value, LineCollection):
        value = value.get_segments()
    if isinstance(value, np.ma.MaskedArray):
        value = value.astype(float).filled(np.nan)
    array = np.asarray(value)
    if array.dtype.kind in "biuf":
        return array.astype(float)
    is_text = all(isinstance(each, str) for each in array.flat)
    return np.array(array.tolist(), str) if is_text else np.empty(0)


def _split(arrays):
    """Take the numbers out of text, so that a residual such as 2e-16 has a tolerance too."""
    parts = {}
    for key, array in arrays.items():
        parts[key] = array
        if array.dtype.kind == "U" and (numbers := _NUMBER.findall(" ".join(array.flat))):
            parts[key] = np.array([_NUMBER.sub("#", each) for each in array.flat])
            parts[f"{key}, its numbers"] = np.array(numbers, float)
    return parts
