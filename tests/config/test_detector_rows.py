"""Detector files in the shapes that they really have. The right rows are those of the saved table."""

import csv
import gzip
import io
import json
import re

import numpy as np
import pandas as pd
import pytest

from isep import methods
from isep.engine import config
from isep.errors import ConfigError
from tests import traffic

CLEAN = traffic.fortnight(days=5)
N = len(CLEAN)
WHEN = pd.to_datetime(CLEAN.date + " " + CLEAN.time)
BARE = CLEAN[["flow", "speed", "occupancy"]]
OTHER = CLEAN.assign(flow=CLEAN.flow // 2, speed=(0.7 * CLEAN.speed).round())
SOME = np.arange(7, N, 41)
COLUMNS = {"flow": {"column": "flow", "unit": "veh/h"}, "speed": {"column": "speed", "unit": "km/h"}}
REPEATED, COPIED = "the same time and values as another row", "the same values as an earlier stretch of rows"
SUMMARY, STUCK = "a total or a mean of other rows", "a detector that is stuck on one reading"
NO_NUMBER = "an empty cell, or one without a number"
UNWANTED = "other values than `where` asks for"


def text(frame, **options):
    return frame.to_csv(index=False, **options)


def stamped(form, frame=BARE, when=WHEN):
    return pd.concat([when.dt.strftime(form).rename("time"), frame], axis=1)


def shuffled(frame):
    return frame.sample(frac=1, random_state=0)


def spoilt(rows, frame=CLEAN, **values):
    frame = frame.astype(dict.fromkeys(values, object))
    for name, value in values.items():
        frame.loc[rows, name] = value
    return frame


def titled(flow, speed):
    return text(CLEAN.rename(columns={"flow": flow, "speed": speed})), columns(flow, speed)


def columns(flow="flow", speed="speed", flow_unit="veh/h", speed_unit="km/h"):
    return {"flow": {"column": flow, "unit": flow_unit}, "speed": {"column": speed, "unit": speed_unit}}


def as_r_writes(frame, sep=" ", quoting=csv.QUOTE_NONNUMERIC, first=1):
    named = frame.set_axis([str(first + k) for k in range(len(frame))])
    return named.to_csv(sep=sep, index_label=False, quoting=quoting)


def with_spaces(frame):
    return text(frame, sep="\t").replace("\t", " ")


def workbook(**sheets):
    with pd.ExcelWriter(content := io.BytesIO(), engine="openpyxl") as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=False, startrow=2, startcol=1)
    return content.getvalue()


def two(name, labels=("A", "B")):
    return pd.concat([CLEAN.assign(**{name: labels[0]}), OTHER.assign(**{name: labels[1]})]).sort_index(
        kind="stable"
    )


def with_clocks_put_back(frame, row=288 + 36):
    return stamped("%Y-%m-%d %H:%M", frame, WHEN.where(WHEN.index < row, WHEN - pd.Timedelta("1h")))


@pytest.fixture
def load(tmp_path):
    def load(content, **section):
        (tmp_path / "d").write_bytes(content.encode() if isinstance(content, str) else content)
        study = {"I": 1, "calibration": {"data": str(tmp_path / "d"), **COLUMNS, **section}}
        return config.from_data({"studies": {"s": study}}).studies["s"].calibration.measured.rows

    return load


def assert_are(rows, frame, left_out):
    assert rows.left_out == left_out
    np.testing.assert_allclose(rows.speed, frame.speed.astype(float) / 3.6, rtol=1e-12)
    np.testing.assert_allclose(rows.density, (frame.flow / frame.speed).astype(float) / 1000, rtol=1e-12)


GROUPED = CLEAN.drop(columns="occupancy").assign(flow=CLEAN.flow.map("{:,}".format))
HOURS = pd.concat([CLEAN.date, WHEN.dt.hour.rename("hour"), WHEN.dt.minute.rename("minute"), BARE], axis=1)
NOTED = BARE.assign(note=np.where(BARE.index % 97 == 50, "rain", ""))
SAME = {
    "clean": (text(CLEAN), {}),
    "R": (as_r_writes(BARE), {}),
    "R with tabs, of later rows": (as_r_writes(CLEAN, "\t", first=500), {}),
    "R without quotes": (as_r_writes(BARE, ",", csv.QUOTE_NONE), {}),
    "R without quotes, with dates": (as_r_writes(CLEAN, "\t", csv.QUOTE_NONE), {}),
    "R, by number": (as_r_writes(BARE), columns(2, 3)),
    "pandas' print": (BARE.to_string(), {}),
    "space in the time": (with_spaces(shuffled(stamped("%Y-%m-%d %H:%M:%S"))), {}),
    "space in the time, named": (with_spaces(shuffled(stamped("%d.%m.%Y %H:%M"))), {"time": "time"}),
    "space in the time, by number": (with_spaces(stamped("%Y-%m-%d %H:%M")), columns(3, 4)),
    "space in the time, and rare notes": (
        with_spaces(stamped("%Y-%m-%d %H:%M", NOTED.assign(s=402)[["s", *NOTED]])),
        {},
    ),
    "pandas' print, and rare notes": (NOTED.to_string(), {}),
    "space in the time, and units": (
        with_spaces(stamped("%Y-%m-%d %H:%M")).replace("\n", "\n- veh/h km/h %\n", 1),
        {},
    ),
    "spaces, and a title for each": (with_spaces(CLEAN.assign(note="ok")), {}),
    "spaces and AM": (with_spaces(shuffled(stamped("%m/%d/%Y %I:%M %p"))), {}),
    "spaces before units": (with_spaces(stamped("%Y-%m-%d %H:%M")).replace("flow", "flow (veh/h)"), {}),
    "German thousands": (text(GROUPED, sep=";").replace(",", "."), {}),
    "English thousands": (text(GROUPED), {}),
    "# in cells": (text(CLEAN.assign(note="Loop #3")[["note", *CLEAN]]), {}),
    "# first in cells": (text(BARE.assign(loop="#3")[["loop", *BARE]]), {}),
    "# after tabs": (text(CLEAN.assign(loop="#3")[["date", "loop", "time", *BARE]], sep="\t"), {}),
    "# in titles": titled("flow #1", "# speed"),
    "# as a title": (BARE.to_csv(index_label="#", sep="\t"), {}),
    "# comments": (text(BARE).replace("\n", " # checked, 2 times\n", 400), {}),
    "a delimiter ends each row": (text(CLEAN).replace("\n", ",\n").replace(",\n", "\n", 1), {}),
    "and all is in quotes": (
        text(CLEAN, quoting=csv.QUOTE_ALL).replace("\n", ",\n").replace(",\n", "\n", 1),
        {},
    ),
    "notes without a title": (text(CLEAN).replace("\n", ",fine\n").replace(",fine", "", 1), {}),
    "many rows named mean": (
        text(spoilt(range(900, N), BARE.assign(a="harmonic")[["a", *BARE]], a="mean")),
        {},
    ),
    "one row named mean": (text(spoilt([N - 1], CLEAN.assign(a="harmonic")[["a", *CLEAN]], a="mean")), {}),
    "shuffled": (text(shuffled(CLEAN)), {}),
    "reversed, with offsets": (text(stamped("%Y-%m-%dT%H:%M:%S+01:00")[::-1]), {}),
    "shuffled, month first": (text(shuffled(stamped("%m/%d/%Y %H:%M:%S"))), {}),
    "shuffled intervals": (text(shuffled(CLEAN.assign(time=CLEAN.time + "-" + np.roll(CLEAN.time, -1)))), {}),
    "shuffled hours and minutes": (text(shuffled(HOURS)), {}),
    "shuffled steps": (
        text(shuffled(BARE.assign(day=WHEN.dt.day, n=WHEN.index % 288))),
        {"time": ["day", "n"]},
    ),
    "shuffled steps of dates": (text(shuffled(CLEAN.assign(n=WHEN.index % 288))), {"time": ["date", "n"]}),
    "only dates": (text(CLEAN.drop(columns="time")), {}),
    "only times of day": (text(CLEAN.drop(columns="date")), {}),
    "times that are switched off": (text(CLEAN.assign(date=CLEAN.date[::-1].values)), {"time": []}),
    "clocks put back": (text(with_clocks_put_back(BARE)), {}),
    "clocks put back, reversed": (text(with_clocks_put_back(BARE)[::-1]), {}),
    "gzip": (gzip.compress(text(CLEAN).encode("utf-16")), {}),
    "workbook": (workbook(Notes=pd.DataFrame({"note": ["made up"]}), March=BARE.assign(t=WHEN)[::-1]), {}),
    "sheet": (workbook(A=OTHER[:200], B=BARE.assign(d=WHEN.dt.date, t=WHEN.dt.time)[::-1]), {"sheet": "b"}),
    "three lanes": (text(CLEAN.assign(flow=3 * CLEAN.flow)), {"lanes": 3}),
    "a third of a unit": (
        text(CLEAN.assign(flow=3 * CLEAN.flow).rename(columns={"flow": "flow (veh/h)"})),
        columns(flow_unit="1/3 veh/h"),
    ),
    "units that agree": titled("Flow (pcphpl)", "speed_km_h"),
    "a minimum": titled("flow", "speed_car_min"),
    "titles without units": titled("flow (5 min)", "speed of lane 2"),
    "spellings": (text(CLEAN), columns(flow_unit="veh/h/ln", speed_unit="km.h-1")),
    "more spellings": (text(CLEAN), columns(flow_unit="pcphpl", speed_unit="kph")),
}


@pytest.mark.parametrize("case", SAME)
def test_all_rows_are_read_in_the_order_of_time(load, case):
    content, section = SAME[case]
    assert_are(load(content, **section), CLEAN, {})


DAYS = "".join(text(day, header=False) + f"{date},Total,9000,80,1\n" for date, day in CLEAN.groupby("date"))
EXTRA = {
    "appended twice": (text(pd.concat([CLEAN, CLEAN])), {}, {REPEATED: N}),
    "joined with cat": (2 * text(CLEAN), {}, {"the titles again": 1, REPEATED: N}),
    "exports that overlap": (text(pd.concat([CLEAN[800:], CLEAN[:1000]])), {}, {REPEATED: 200}),
    "appended without times": (text(pd.concat([BARE, BARE, BARE[300:500]])), {}, {COPIED: N + 200}),
    "appended with only dates": (text(pd.concat(2 * [CLEAN.drop(columns="time")])), {}, {COPIED: N}),
    "appended with clocks put back": (text(pd.concat(2 * [with_clocks_put_back(BARE)])), {}, {REPEATED: N}),
    "total and mean": (text(CLEAN) + "Total,,1500000,,\nMean,,1041,88,9\n", {}, {SUMMARY: 2}),
    "a mean under a label": (
        text(BARE.assign(a="A1")[["a", *BARE]]) + "Average,1041,88,9\n",
        {},
        {SUMMARY: 1},
    ),
    "daily totals": (",".join(CLEAN) + "\n" + DAYS, {}, {SUMMARY: 5}),
    "a row that is cut short": (text(CLEAN) + "2024-03-06,00:00,330,1", {}, {"too few cells": 1}),
    "a lost cell": (text(CLEAN) + "2024-03-06,00:00,108,2.1\n", {}, {"too few cells": 1}),
    "a commented row": (text(CLEAN) + "#2024-03-06,00:00,330,108,2.1\n", {}, {"a # at its start": 1}),
    "no time": (text(CLEAN) + "2024-03-06,,330,108,2.1\n", {}, {"a time that cannot be read": 1}),
    "one station": (text(two("station")), {"where": {"station": "A"}}, {UNWANTED: N}),
    "one lane, by value": (text(two("lane", (1.0, 2.0))), {"where": {"Lane": 1}}, {UNWANTED: N}),
    "one loop": (text(two("x", ("Loop #3", "Loop #4"))), {"where": {6: ["Loop #3"]}}, {UNWANTED: N}),
}


@pytest.mark.parametrize("case", EXTRA)
def test_what_is_no_measurement_of_its_own_is_counted(load, case):
    content, section, left_out = EXTRA[case]
    assert_are(load(content, **section), CLEAN, left_out)


@pytest.mark.parametrize(
    ("rows", "values", "section", "reason"),
    [
        (range(3), {"flow": "ERR", "speed": "ERR", "occupancy": "ERR"}, {}, NO_NUMBER),
        (range(80), {"flow": "", "speed": "", "occupancy": ""}, {}, NO_NUMBER),
        (SOME, {"speed": 255}, {}, "the speed 255, a code for no value"),
        (np.arange(0, N, 3), {"speed": 255}, {}, "the speed 255, a code for no value"),
        (SOME[:2], {"speed": 255}, {}, "a speed that no lane could have, such as 255"),
        (np.arange(0, N, 4), {"speed": 200}, {}, "a speed that no lane could have, such as 200"),
        (SOME, {"flow": 9999, "speed": 80}, {}, "the flow 9999, a code for no value"),
        (SOME, {"flow": 4000 + SOME}, {}, "a flow that no lane could have, such as 4007"),
        (SOME, {"flow": 600, "speed": 0.1}, {}, "a density that no lane could have"),
        (SOME, {"flow": 600, "speed": 2}, {}, "a density that no lane could have"),
        (SOME, {"speed": 150}, {"missing": ["n/a", 150]}, "the code 150 for no value"),
        (SOME, {"flow": "X"}, {"missing": "X"}, "the code X for no value"),
        (range(300, 700), {"flow": 1500, "speed": 20}, {}, STUCK),
        (range(300, 324), {"flow": 1501, "speed": 105}, {}, STUCK),
        (range(300, 700), {"flow": 0, "speed": 20}, {}, STUCK),
    ],
)
def test_dropouts_are_left_out_and_named(load, rows, values, section, reason):
    frame = spoilt(rows, **values)
    for saved in (frame, shuffled(frame)):
        assert_are(load(text(saved), **section), CLEAN.drop(index=rows), {reason: len(rows)})


def test_a_code_among_real_values_is_found_by_how_common_it_is(load):
    frame = spoilt(SOME, flow=999)
    is_code = frame.flow == 999
    assert_are(load(text(frame)), frame[~is_code], {"the flow 999, a code for no value": is_code.sum()})
    assert_are(load(text(frame), missing=[]), frame, {})


def test_a_stuck_detector_is_found_without_times(load):
    rows = load(text(spoilt(range(300, 700), BARE, flow=1500, speed=20)))
    assert_are(rows, CLEAN.drop(index=range(300, 700)), {STUCK: 400})


def hard_but_true(seed):
    rng, clean = np.random.default_rng(seed), traffic.fortnight(seed, days=5)
    jam, night = range(400, 460), clean.index[clean.time < "04:00"]
    crawl = rng.integers(1, 6, len(jam))
    counts = rng.poisson(clean.flow / 120)  # in half a minute
    return {
        "five hours of jam": spoilt(jam, clean, speed=crawl, flow=crawl * rng.integers(110, 160, len(jam))),
        "half an hour alike": spoilt(range(400, 406), clean, flow=240, speed=2),
        "empty nights": spoilt(night, clean, flow=0, speed=110),
        "short counts": clean.assign(flow=120 * counts.clip(0, 30)),
        "coarse, without times": (clean[["flow", "speed"]] / [60, 1]).round() * [60, 1],
        "forward-filled": clean.assign(
            **clean[["flow", "speed"]].iloc[clean.index // 12 * 12].reset_index(drop=True)
        ),
        "walkers": clean.assign(flow=clean.flow * 3, speed=clean.speed / 22),
        "cyclists": clean.assign(flow=clean.flow * 2.5, speed=clean.speed / 5.5),
    }


@pytest.mark.parametrize("seed", range(3))
def test_no_row_of_true_traffic_is_lost(load, seed):
    for frame in hard_but_true(seed).values():
        assert_are(load(text(frame)), frame, {})


def test_a_row_that_the_two_passes_of_an_hour_share_stays(load):
    frame = spoilt([288 + 41], BARE, flow=BARE.flow[288 + 29], speed=BARE.speed[288 + 29])
    assert_are(load(text(with_clocks_put_back(frame))), frame, {})


def test_lanes_are_pooled_on_purpose_whatever_their_order(load):
    both = two("lane", (1, 2)).sort_values(["date", "time", "lane"])
    assert_are(load(text(shuffled(both)), where={"lane": [1, 2]}), both, {})


@pytest.mark.parametrize("few", [[10], [10, 900]])
def test_a_few_rows_that_contradict_each_other_are_all_left_out(load, few):
    rows = load(text(pd.concat([CLEAN, OTHER.iloc[few]])))
    assert_are(rows, CLEAN.drop(index=few), {"the time of another row, but other values": 2 * len(few)})


def test_the_clocks_may_go_back_in_a_file_of_hours(load):
    frame = BARE[::12].reset_index(drop=True)
    hours = with_clocks_put_back(BARE).time[::12].reset_index(drop=True)
    assert hours.duplicated().sum() == 1
    assert_are(load(text(frame.assign(time=hours))), frame, {})


def test_a_store_s_config_reads_the_same_rows(tmp_path):
    (file := tmp_path / "d.csv").write_text(text(spoilt(0, two("lane", (1, 2)), speed=150)))
    keys = {"where": {"lane": 1}, "time": [], "missing": 150, "lanes": 2, "traffic": "vehicles"}
    study = {"I": 1, "calibration": {"data": str(file), **COLUMNS, **keys}}
    stored = methods.of(config.from_data({"studies": {"s": study}}))[-1].config
    rows = config.from_data(json.loads(json.dumps(stored))).studies["s"].calibration.measured.rows
    assert_are(rows, CLEAN[1:].assign(flow=CLEAN.flow / 2), {UNWANTED: N, "the code 150 for no value": 1})


FOUR = pd.concat([two("messstelle").assign(fs=1), two("messstelle").assign(fs=2, speed=50)])
BUSY = GROUPED[CLEAN.flow >= 1000]
REFUSED = {
    "two stations": (
        text(two("station")),
        {},
        "'station' ('A', 'B') tells them apart. Choose one by adding `where:",
    ),
    "any title": (
        text(two("x")),
        {},
        "'x' ('A', 'B') tells them apart. Choose one by adding `where: {x: A}`",
    ),
    "no times": (text(two("Lane", (1, 2))[[*BARE, "Lane"]]), {}, "where: {Lane: 1}"),
    "two columns": (text(FOUR), {}, "where: {messstelle: A, fs: 1}"),
    "one of two columns": (text(FOUR), {"where": {"fs": 1}}, "where: {messstelle: A}"),
    "a short second one": (
        text(pd.concat([CLEAN.assign(x="A"), OTHER[:200:50].assign(x="B")])),
        {},
        "{x: A}",
    ),
    "no column": (text(pd.concat([CLEAN, OTHER])), {}, "no column tells them apart"),
    "half of the time": (
        text(CLEAN),
        {"time": "time"},
        "If a column is part of the time, list it in the key `time`",
    ),
    "no such station": (text(two("station")), {"where": {"station": "C"}}, "That column holds 'A', 'B'"),
    "no time": (text(CLEAN.assign(x="A")), {"time": "x"}, "has no dates, times or numbers in the column 6"),
    "lost times": (text(spoilt(range(900, 1100), time="?")), {}, "line 902: its time cannot be read"),
    "mph": (*titled("flow", "speed (mph)"), "is in mph, but the config gives speed the unit km/h"),
    "_mph": (*titled("flow", "speed_mph"), "is in mph, but the config gives speed the unit km/h"),
    "in m/s": (*titled("flow", "Speed in m/s"), "is in m/s, but the config gives speed the unit km/h"),
    "R's title": (*titled("flow", "speed..mph."), "is in mph"),
    "counts": (
        *titled("Flow (Veh/5 Minutes)", "speed"),
        "in Veh/5 Minutes, but the config gives flow the unit",
    ),
    "per": (*titled("vehicles per 15 min", "speed"), "per 15 min, but the config gives flow the unit veh/h"),
    "swapped": (*titled("v [km/h]", "q"), "a unit of speed, but is given as the flow"),
    "a row of units": (text(CLEAN).replace("\n", "\n,,veh/h,mph,%\n", 1), {}, "is in mph"),
    "later units": (text(CLEAN) + ",,veh/h,mph,%\n", {}, f"line {N + 2}: the column 'speed' is in mph"),
    "a later header": (
        text(BARE) + text(OTHER[["speed", "flow", "occupancy"]]),
        {},
        "differs from the first",
    ),
    "lanes of one lane": (text(CLEAN), columns(flow_unit="pcphpl") | {"lanes": 2}, "is for one lane"),
    "all in thousands": (text(BUSY, sep=";").replace(",", "."), {}, "may mark decimals (1.0"),
    "a cell too many": (
        text(CLEAN) + "2024-03-06,00:00,1,486,76,9.5\n",
        {},
        "has 6 cells, but the header has 5",
    ),
    "unquoted thousands": (text(GROUPED).replace('"', ""), {}, "cells"),
    "a title too few": (
        text(BARE).replace("flow,", "", 1),
        columns(flow="occupancy"),
        "has 2 titles, but most",
    ),
    "times are no row names": (
        text(stamped("%Y-%m-%d %H:%M"), quoting=csv.QUOTE_NONNUMERIC).replace(',"occupancy"', ""),
        {},
        "has 3 titles",
    ),
    "a title too many": (
        text(CLEAN).replace("date", "week,date", 1),
        {},
        "has 6 titles, but most rows have 5",
    ),
    "a counter or row names": (
        BARE.to_csv().replace(",flow,speed,occupancy", "step,flow,speed"),
        {},
        "3 titles",
    ),
    "many short rows": (with_spaces(spoilt(range(0, N, 7), flow="")), {}, "206 rows have too few"),
    "several sheets": (
        workbook(A=CLEAN[:9], B=OTHER[:9]),
        {},
        "several sheets: 'A', 'B'. Choose one with the key `sheet`",
    ),
    "no such sheet": (workbook(A=CLEAN[:9]), {"sheet": "B"}, "has no sheet 'B'. Its sheets are 'A'"),
    "no workbook": (text(CLEAN), {"sheet": "B"}, "is not an .xlsx workbook"),
    "a cut archive": (gzip.compress(text(CLEAN).encode())[:-500], {}, "is a damaged gzip file"),
    "lanes": (text(CLEAN), {"lanes": 0}, "lanes: must be at least 1"),
    "where": (text(CLEAN), {"where": "A"}, "where: must hold columns and their values"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_what_has_two_readings_is_refused(load, case):
    content, section, message = REFUSED[case]
    with pytest.raises(ConfigError, match=re.escape(message)):
        load(content, **section)
