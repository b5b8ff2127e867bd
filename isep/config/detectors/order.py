"""Put the rows in the order of time, each once. Refuse the rows of several detectors."""

import re
from collections.abc import Collection

import numpy as np

from isep.config.detectors.clock import Times
from isep.config.detectors.records import Records, runs
from isep.config.tables.table import Table, some
from isep.config.tables.times import DAY, HOUR
from isep.model.values import brief

_REPEATED = "the same time and values as another row"
_CONTRADICTED = "the time of another row, but other values"
_COPIED = "the same values as an earlier stretch of rows"

_DETECTOR_TITLE = re.compile(
    r"(station|detector|detektor|sensor|loop|lane|direction|site|location|link|vds|zählstelle|spur)"
    r"([ _.-]*(id|no|nr|number|name|code|#)\.?)?|id|name",
    re.IGNORECASE,
)
_FEWEST_OF_A_DETECTOR = 10  # rows
_MOST_UNREADABLE, _MOST_CONFLICTING = 0.05, 0.01  # shares of the rows that are left out, and not refused
_BETWEEN_CLOCK_CHANGES = 100 * DAY
_WINDOW, _FEWEST_DIFFERENT = 24, 16  # rows of a stretch that counts as a copy
_AS_THEY_STAND = "To take the rows in the order of the file, give time: []"


def arrange(
    records: Records, table: Table, times: Times | None, detectors: np.ndarray, known: Collection[int]
) -> None:
    """Sort the records, and leave out those that are repeated.

    `detectors` numbers each row of the table by the detectors that `where` pools on purpose. The `known`
    columns are those that the config names.
    """
    others = [k for k in range(table.width) if k not in known and not (times and k in times.columns)]
    _check_names_one_detector(records, table, others)
    if times is None or times.are_only_days:
        records.leave_out(_are_copied(records.pairs()), _COPIED)
    if times is None:
        return
    _leave_out_unreadable(records, table, times)
    if times.are_only_days:
        records.rows = records.rows[np.argsort(times.values[records.rows], kind="stable")]
    else:
        _sort_by_time(records, table, times, detectors, others)


def _check_names_one_detector(records: Records, table: Table, others: list[int]) -> None:
    titled = [k for k in others if _DETECTOR_TITLE.fullmatch(table.title(k))]
    several = {}
    for column, cells in zip(titled, table.cells(*titled) if titled else [], strict=True):
        names = dict.fromkeys(filter(None, map(cells.__getitem__, records.rows.tolist())))
        if 1 < len(names) <= len(records) / _FEWEST_OF_A_DETECTOR:
            several[column] = list(names)
    if several:
        raise ValueError(f"holds several detectors. {_advice(table, several)}")


def _advice(table: Table, names: dict[int, list[str]]) -> str:
    told = " and ".join(f"{brief(table.key(k))} ({some(values)})" for k, values in names.items())
    example = ", ".join(f"{table.key(k)}: {values[0]}" for k, values in names.items())
    columns = f"The columns {told} tell" if len(names) > 1 else f"The column {told} tells"
    return f"{columns} them apart. Choose one with where: {{{example}}}"


def _leave_out_unreadable(records: Records, table: Table, times: Times) -> None:
    is_unreadable = np.isnan(times.values[records.rows])
    if is_unreadable.mean() > _MOST_UNREADABLE:
        row = records.rows[is_unreadable.argmax()]
        raise ValueError(
            f"line {table.lines[row]}: its time cannot be read, as in {is_unreadable.sum():,} rows in all: "
            f"{brief(table.texts[row])}. Write all times in one form, such as 2024-03-01 08:05. "
            f"{_AS_THEY_STAND}"
        )
    records.leave_out(is_unreadable, "a time that cannot be read")


def _sort_by_time(
    records: Records, table: Table, times: Times, detectors: np.ndarray, others: list[int]
) -> None:
    # Sorting by the values too makes the result independent of the order in the file.
    # A slot is one time of one detector.
    when, who, pairs = times.values[records.rows], detectors[records.rows], records.pairs()
    order = np.lexsort((pairs, who, when))
    records.rows, when, who, pairs = records.rows[order], when[order], who[order], pairs[order]
    slot = np.cumsum(np.append(True, (np.diff(when) != 0) | (np.diff(who) != 0))) - 1
    is_repeat = np.append(False, (np.diff(slot) == 0) & (np.diff(pairs) == 0))
    different = np.bincount(slot[~is_repeat])[slot]
    is_conflict = different > 1
    if hours := _repeated_hours(when, different, times):
        copies = np.bincount(slot)[slot]
        is_second = np.append(False, is_repeat[1:] & ~is_repeat[:-1]) & ~is_conflict
        for hour in hours:
            # The two passes through that hour may have measured the same at some time.
            is_repeat &= ~(hour & is_second & (copies >= copies[hour & is_conflict].min()))
            places = np.flatnonzero(hour & ~is_repeat)
            records.rows[places] = _as_they_happened(records.rows[places], times.values, detectors)
        is_conflict[:] = False
    if (clashes := is_conflict & ~is_repeat).any():
        _check_are_few(records.rows[clashes], slot[clashes], len(records), table, others)
    records.leave_out(is_repeat, _REPEATED)
    records.leave_out(is_conflict[~is_repeat], _CONTRADICTED)


def _repeated_hours(when: np.ndarray, different: np.ndarray, times: Times) -> list[np.ndarray]:
    """Mark the rows of each hour that the clocks went through twice, unless other times repeat too.

    `different` counts the different rows that each row's detector has at its time.
    """
    if not times.are_seconds or different.max() != 2:
        return []
    twice, step = when[different == 2], times.step()
    nights = np.split(twice, np.flatnonzero(np.diff(twice) > _BETWEEN_CLOCK_CHANGES) + 1)
    if not all(HOUR / 2 - step <= np.ptp(each) <= HOUR for each in nights):
        return []
    return [(when > each[-1] - HOUR) & (when < each[0] + HOUR) | np.isin(when, each) for each in nights]


def _as_they_happened(rows: np.ndarray, when: np.ndarray, detectors: np.ndarray) -> np.ndarray:
    """Put the two passes through an hour one after the other, if the order of the file shows them."""
    for listed in (np.sort(rows), np.sort(rows)[::-1]):
        if not np.ptp(detectors[rows]) and (np.diff(when[listed]) <= 0).sum() == 1:
            return listed
    return rows


def _check_are_few(rows: np.ndarray, slots: np.ndarray, total: int, table: Table, others: list[int]) -> None:
    """Refuse rows that share their times, unless they are few and no column tells them apart."""
    start = (
        f"lines {' and '.join(str(table.lines[row]) for row in sorted(rows[:2]))} have the same time "
        f"but other values, as do {len(rows):,} rows in all, so the file holds several detectors"
    )
    if names := _telling_columns(rows, slots, table, others):
        raise ValueError(f"{start}. {_advice(table, names)}. If a column is part of the time, add it to time")
    if len(rows) > _MOST_CONFLICTING * total:
        raise ValueError(f"{start}, and no column tells them apart. Split the file. {_AS_THEY_STAND}")


def _telling_columns(
    rows: np.ndarray, slots: np.ndarray, table: Table, others: list[int]
) -> dict[int, list[str]]:
    """Find columns of few values that together tell apart the rows of one time, each with its values."""
    most = 2 * runs(slots)[1].max()
    found: dict[int, list[str]] = {}
    groups = np.unique(slots, return_inverse=True)[1]
    for column in others:
        (cells,) = table.cells(column)
        if len(set(cells)) > max(most, 4):
            continue
        names, labels = np.unique([cells[row] for row in rows], return_inverse=True)
        finer = np.unique(groups * len(names) + labels, return_inverse=True)[1]
        if finer.max() > groups.max():
            found[column], groups = names.tolist(), finer
        if groups.max() + 1 >= 0.98 * len(rows):
            return found
    return {}


def _are_copied(pairs: np.ndarray) -> np.ndarray:
    """Mark the stretches of rows that repeat an earlier one, and that vary too much to do so by chance."""
    is_copied = np.zeros(len(pairs), bool)
    if len(pairs) < 2 * _WINDOW:
        return is_copied
    hashes = np.zeros(len(pairs) - _WINDOW + 1, np.uint64)
    for shift in range(_WINDOW):
        hashes = hashes * np.uint64(0x9E3779B97F4A7C15) + pairs[shift : shift + len(hashes)].astype(np.uint64)
    is_seen = np.ones(len(hashes), bool)
    is_seen[np.unique(hashes, return_index=True)[1]] = False
    for start, length in zip(*runs(is_seen), strict=True):
        stretch = slice(start, start + length + _WINDOW - 1)
        if is_seen[start] and len(np.unique(pairs[stretch])) >= _FEWEST_DIFFERENT:
            is_copied[stretch] = True
    return is_copied
