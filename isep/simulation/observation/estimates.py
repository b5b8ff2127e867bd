"""Average each result of a user's function over the replicas, and join the means of many points."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, chain
from typing import Any, NamedTuple

import numpy as np

from isep import glossary
from isep.errors import PointError
from isep.glossary import Variable
from isep.numerics.series import Floats
from isep.simulation import errorbars, settling
from isep.simulation.observation import entries, errors, replicas
from isep.simulation.observation.entries import Entry
from isep.simulation.observation.replicas import Observed
from isep.simulation.tally import Tally

_MOST_CELLS = 250_000_000
"""The most values that the entries of all points may have together, which bounds the memory of a store."""


class Mean(NamedTuple):
    """The mean over the replicas of one result of a user's function, and its error bar, as flat arrays."""

    entry: Entry
    value: Floats
    error: Floats


class Table(NamedTuple):
    """The mean results of a user's function at several points of a sweep, as arrays with common labels."""

    values: dict[str, Floats]
    """Each mean and each error bar by name, with a row for each point. Missing values are NaN."""
    coords: dict[str, np.ndarray]
    """The labels along each dimension."""
    meanings: dict[str, Variable]
    """The long name, units and dimensions of each variable and coordinate."""


def summarise(point: Observed, tally: Tally) -> tuple[list[Mean], dict[str, Any]]:
    """Average each result of a user's function over the replicas.

    Also return a dict with the status, the number of replicas, the results that were not finite, and the mean
    warm-up if one was recorded.
    Raises PointError if the replicas returned different names, shapes or labels.
    """
    if not point.recording.has_start:
        return [], {"status": "not_solvable", "replicas": 0, "not_finite": ""}
    each, count, layout = tally.each, tally.replicas, _common_layout(point, tally)
    ends = list(accumulate(entry.size for entry in layout))
    means, not_finite = [], []
    for entry, samples in zip(
        layout, np.split(each["numbers"].reshape(count, -1), ends[:-1], axis=1), strict=True
    ):
        is_finite = np.isfinite(samples)
        if lacking := np.count_nonzero(~is_finite.all(axis=1)):
            not_finite.append(f"{entry.name} in {lacking:,} of {count:,} replicas")
        samples = np.where(is_finite, samples, np.nan)
        means.append(Mean(entry, samples.mean(axis=0), errors.of_columns(samples, point.recording)))
    conditions = {
        "not_stationary": "settled_at" in each and not settling.has_settled_early(each),
        "unresolved": count < errorbars.FEWEST_REPLICAS,
        "rare_sectors": errors.has_rare_sectors(point.recording, count),
        "not_finite": not_finite,
    }
    status = next((name for name, holds in conditions.items() if holds), "ok")
    warmup = {"warmup": each["warmup"].mean()} if "warmup" in each else {}
    return means, {"status": status, "replicas": count, "not_finite": ", ".join(not_finite), **warmup}


def join_means(points: Sequence[Sequence[Mean]]) -> Table:
    """Join the mean results at several points of a sweep into one table, with the labels of all points.

    Raises PointError if an entry has different dimensions at different points, or if the table would be too
    large.
    """
    first: dict[str, Entry] = {}
    labels: dict[str, dict[tuple[Any, ...], None]] = defaultdict(dict)
    for entry, _, _ in chain.from_iterable(points):
        if (known := first.setdefault(entry.name, entry)).dims != entry.dims:
            raise PointError(
                f"the entry {entry.name} is {known.shape_text} at one point, but {entry.shape_text} "
                "at another"
            )
        for dim, along in zip(entry.dims, entry.labels, strict=True):
            labels[dim][tuple(along)] = None
    entries.check_dimensions(list(first.values()))
    places = {
        dim: {label: k for k, label in enumerate(_union(dim, list(found)))} for dim, found in labels.items()
    }

    shapes = {name: (len(points), *(len(places[dim]) for dim in each.dims)) for name, each in first.items()}
    if (cells := sum(map(math.prod, shapes.values()))) > _MOST_CELLS:
        raise PointError(
            f"the entries need {cells:,} numbers to cover the labels of all points, and the limit is "
            f"{_MOST_CELLS:,}: give them the same labels at every L, or split the study"
        )
    values = {name + ending: np.full(shapes[name], np.nan) for name in first for ending in ("", "_stderr")}
    for row, means in enumerate(points):
        for entry, value, error in means:
            own = (
                [places[dim][each] for each in along]
                for dim, along in zip(entry.dims, entry.labels, strict=True)
            )
            cell: Any = (row, *np.ix_(*own))
            values[entry.name][cell] = value.reshape(entry.shape)
            values[f"{entry.name}_stderr"][cell] = error.reshape(entry.shape)
    coords = {
        dim: np.array(list(found), object if isinstance(next(iter(found)), str) else None)
        for dim, found in places.items()
    }
    return Table(values, coords, _descriptions(list(first.values())))


def _common_layout(point: Observed, tally: Tally) -> list[Entry]:
    """Return the names, shapes and labels of the replicas' results. Raises PointError if replicas differ."""
    digests, texts = (
        tally.each["digest"],
        {replicas.digest(text): text for text in tally.each["layouts"].tolist()},
    )
    layout = entries.from_text(texts[int(digests[0])])
    if odd := int((digests != digests[0]).argmax()):
        cause = entries.difference(layout, entries.from_text(texts[int(digests[odd])]), odd)
        raise PointError(f"{point.name}: {cause}. All replicas must give the same names, shapes and labels")
    return layout


def _union(dim: str, found: Sequence[tuple[Any, ...]]) -> list[Any]:
    """Merge the lists of labels `found` for the dimension `dim` into one list without repeats.

    Texts keep the order in which they first appear. Numbers are sorted, unless there is only one list. Raises
    PointError if texts and numbers are mixed.
    """
    labels = list(dict.fromkeys(chain.from_iterable(found)))
    texts = sum(isinstance(each, str) for each in labels)
    if 0 < texts < len(labels):
        raise PointError(f"the labels along {dim} are partly texts and partly numbers")
    return labels if texts or len(found) == 1 else sorted(labels)


def _descriptions(found: Sequence[Entry]) -> dict[str, Variable]:
    """Return the long name, units and dimensions of each variable in a store of a user's results `found`."""
    meanings = dict(glossary.OBSERVE)
    for entry in found:
        dims = tuple(entry.dims)
        meanings[entry.name] = Variable(entry.long_name, entry.units, dims)
        meanings[f"{entry.name}_stderr"] = Variable(
            f"standard error of: {entry.long_name}", entry.units, dims
        )
        for dim in dims:
            is_of_the_trajectory = dim in ("t", "site", "particle")
            meanings[dim] = (
                glossary.describe(dim, glossary.RING)
                if is_of_the_trajectory
                else Variable(dim, glossary.UNKNOWN_UNITS)
            )
    return meanings
