"""Sort the rows of a detector file by time, drop duplicates, and refuse a file that mixes several detectors.

The error bars of a fit rest on blocks of consecutive rows, so the order matters, and a duplicate would count
as independent evidence. One detector has one row for each time. Two different rows at one time therefore mean
several detectors, a few corrupt rows, or the hour that is repeated when daylight saving time ends.

The thresholds were chosen by judgement. They tolerate a few bad rows, and refuse a file in which the problem
is systematic.
"""

import re
from collections.abc import Collection

import numpy as np

from isep.config.detectors.clock import Times
from isep.config.detectors.records import Records, runs
from isep.config.tables.table import Table, first_few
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
_FEWEST_OF_A_DETECTOR = 10
"""A column names detectors only if it has this many rows per name. With fewer it may just number the rows."""
_MOST_UNREADABLE = 0.05
"""The largest share of rows that may be left out for an unreadable time. A file with more is refused."""
_MOST_CONFLICTING = 0.01
"""The largest share of rows that may be left out for sharing a time with different values."""
_BETWEEN_CLOCK_CHANGES = 100 * DAY
"""Repeated times that lie further apart than this belong to different clock changes, which come once a year.
"""
_WINDOW = 24
"""The smallest number of consecutive rows that counts as a copy of earlier rows."""
_FEWEST_DIFFERENT = 16
"""The number of distinct readings that a copy must contain, so that it cannot be a repeat by chance."""
_KEEP_ORDER_ADVICE = "To take the rows in the order of the file, add `time: []` to the config"


def arrange(
    records: Records, table: Table, times: Times | None, detectors: np.ndarray, known: Collection[int]
) -> None:
    """Sort traffic records by time, in place, and drop duplicates, conflicting rows and unreadable times.

    Rows conflict if one detector has different values at one time. If `times` is None, the order of the file
    is kept. `detectors` gives each row of the table the number of its detector, as the config's row filter
    `where` may select several on purpose. `known` holds the indices of the columns that the config names.
    Raises ValueError if the file holds other detectors too, or if many times cannot be read.
    """
    others = [k for k in range(table.width) if k not in known and not (times and k in times.columns)]
    _check_single_detector(records, table, others)
    if times is None or times.are_only_days:
        records.leave_out(_are_copied(records.pairs()), _COPIED)
    if times is None:
        return
    _leave_out_unreadable(records, table, times)
    if times.are_only_days:
        records.rows = records.rows[np.argsort(times.values[records.rows], kind="stable")]
    else:
        _sort_by_time(records, table, times, detectors, others)


def _check_single_detector(records: Records, table: Table, others: list[int]) -> None:
    """Raise ValueError if a column among `others` has a title like "station", and holds several names."""
    titled = [k for k in others if _DETECTOR_TITLE.fullmatch(table.title(k))]
    several = {}
    for column, cells in zip(titled, table.cells(*titled) if titled else [], strict=True):
        names = dict.fromkeys(filter(None, map(cells.__getitem__, records.rows.tolist())))
        if 1 < len(names) <= len(records) / _FEWEST_OF_A_DETECTOR:
            several[column] = list(names)
    if several:
        raise ValueError(f"holds several detectors. {_advice(table, several)}")


def _advice(table: Table, names: dict[int, list[str]]) -> str:
    """Write the advice on how to select one detector's rows with the config key `where`.

    `names` maps the index of each column that distinguishes the detectors to the values in it.
    """
    told = " and ".join(f"{brief(table.key(k))} ({first_few(values)})" for k, values in names.items())
    example = ", ".join(f"{table.key(k)}: {values[0]}" for k, values in names.items())
    columns = f"The columns {told} tell" if len(names) > 1 else f"The column {told} tells"
    return f"{columns} them apart. Choose one by adding `where: {{{example}}}` to the config"


def _leave_out_unreadable(records: Records, table: Table, times: Times) -> None:
    """Leave out the rows whose time cannot be read. Raises ValueError if there are too many."""
    is_unreadable = np.isnan(times.values[records.rows])
    if is_unreadable.mean() > _MOST_UNREADABLE:
        row = records.rows[is_unreadable.argmax()]
        raise ValueError(
            f"line {table.lines[row]}: its time cannot be read "
            f"({is_unreadable.sum():,} rows have this problem): "
            f"{brief(table.texts[row])}. Write all times in one form, such as 2024-03-01 08:05. "
            f"{_KEEP_ORDER_ADVICE}"
        )
    records.leave_out(is_unreadable, "a time that cannot be read")


def _sort_by_time(
    records: Records, table: Table, times: Times, detectors: np.ndarray, others: list[int]
) -> None:
    """Sort the records by time, and leave out exact duplicates and different rows that share a time.

    Both passes through the hour that repeats at the end of daylight saving time are kept. Raises ValueError
    if the shared times suggest several detectors. `others` lists the columns that might then distinguish
    them.
    """
    # Sorting by the values too makes the result independent of the order in the file.
    # A slot is one time of one detector. It should hold a single row.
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
            # Keep a second identical row, as both passes through the hour may have measured the same.
            is_repeat &= ~(hour & is_second & (copies >= copies[hour & is_conflict].min()))
            places = np.flatnonzero(hour & ~is_repeat)
            records.rows[places] = _order_repeated_hour(records.rows[places], times.values, detectors)
        is_conflict[:] = False
    if (clashes := is_conflict & ~is_repeat).any():
        _check_conflicts(records.rows[clashes], slot[clashes], len(records), table, others)
    records.leave_out(is_repeat, _REPEATED)
    records.leave_out(is_conflict[~is_repeat], _CONTRADICTED)


def _repeated_hours(when: np.ndarray, different: np.ndarray, times: Times) -> list[np.ndarray]:
    """Return a mask of the rows for each hour that was repeated because the clocks went back.

    `when` holds the sorted times of the rows. `different` gives, for each row, the number of distinct
    readings that its detector has at that time. The list is empty unless clock changes explain all the times
    with several readings.
    """
    if not times.are_seconds or different.max() != 2:
        return []
    twice, step = when[different == 2], times.step()
    nights = np.split(twice, np.flatnonzero(np.diff(twice) > _BETWEEN_CLOCK_CHANGES) + 1)
    if not all(HOUR / 2 - step <= np.ptp(each) <= HOUR for each in nights):
        return []
    return [(when > each[-1] - HOUR) & (when < each[0] + HOUR) | np.isin(when, each) for each in nights]


def _order_repeated_hour(rows: np.ndarray, when: np.ndarray, detectors: np.ndarray) -> np.ndarray:
    """Reorder the `rows` of a repeated hour so that its first pass comes before its second.

    That needs a single detector, and a file whose order, forward or backward, shows the time stepping back
    exactly once. Otherwise the rows are returned unchanged. `when` and `detectors` have an entry for each row
    of the table.
    """
    for listed in (np.sort(rows), np.sort(rows)[::-1]):
        if not np.ptp(detectors[rows]) and (np.diff(when[listed]) <= 0).sum() == 1:
            return listed
    return rows


def _check_conflicts(
    rows: np.ndarray, slots: np.ndarray, total: int, table: Table, others: list[int]
) -> None:
    """Raise ValueError if rows that share a time but differ in their values point to several detectors.

    They do if some of the columns `others` tell them apart, or if they are more than 1% of the `total` number
    of rows. `rows` are their indices in the table, and `slots` numbers them so that rows of one time and
    detector have the same number.
    """
    start = (
        f"lines {' and '.join(str(table.lines[row]) for row in sorted(rows[:2]))} have the same time "
        f"but other values, as do {len(rows):,} rows in all, so the file holds several detectors"
    )
    if names := _distinguishing_columns(rows, slots, table, others):
        raise ValueError(
            f"{start}. {_advice(table, names)}. If a column is part of the time, list it in the key `time`"
        )
    if len(rows) > _MOST_CONFLICTING * total:
        raise ValueError(f"{start}, and no column tells them apart. Split the file. {_KEEP_ORDER_ADVICE}")


def _distinguishing_columns(
    rows: np.ndarray, slots: np.ndarray, table: Table, others: list[int]
) -> dict[int, list[str]]:
    """Find the columns, among `others`, that together distinguish the `rows` which share a time.

    Rows share a time if they have the same number in `slots`. Only columns with few distinct values are
    tried. Return each column's index with its values in these rows, or an empty dict if over 2% of the rows
    cannot be distinguished.
    """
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
    """Mark the rows in stretches that repeat an earlier stretch, and that vary too much to do so by chance.

    `pairs` has a number for each row, which is the same for equal readings. Stretches are compared by a
    polynomial hash of each window of `_WINDOW` rows. Its multiplier is the usual one of Fibonacci hashing,
    2^64 over the golden ratio.
    """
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
