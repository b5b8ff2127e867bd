"""Dwell times, tables of many genes, and FASTA files with a table of codons."""

import csv
import gzip
import io
import json
import re
from itertools import product

import numpy as np
import pandas as pd
import pytest

from isep.engine import config
from isep.errors import ConfigError
from tests.config.test_roads import method

SENSE = [each for each in map("".join, product("ACGT", repeat=3)) if each not in ("TAA", "TAG", "TGA")]
RNG = np.random.default_rng(0)
RATE = dict(zip(SENSE, RNG.choice([2.0, 4.0, 5.0, 8.0, 12.5, 20.0, 25.0], 61).tolist(), strict=True))
GENES = {name: ["ATG", *RNG.choice(SENSE, count - 1).tolist()] for name, count in (("one", 70), ("two", 40))}
RATES = {name: tuple(RATE[codon] for codon in codons) for name, codons in GENES.items()}
BOTH = {f"g({name})": rates for name, rates in RATES.items()}
LONG = pd.DataFrame(
    [(name, k, codon, RATE[codon]) for name in GENES for k, codon in enumerate(GENES[name], 1)],
    columns=["gene", "position", "codon", "rate"],
)
ONE = LONG[LONG.gene == "one"][["codon", "rate"]]
TIMES = ONE.assign(rate=1 / ONE.rate)
CODONS = pd.DataFrame({"codon": SENSE, "rate": RATE.values()})
FASTA = "".join(f">{name} made up\n{''.join(codons)}TAA\n" for name, codons in GENES.items())


def text(frame, title="rate", **options):
    return frame.rename(columns={"rate": title}).to_csv(**{"index": False} | options)


def as_r_writes(frame, sep=" ", quoting=csv.QUOTE_NONNUMERIC):
    return frame.set_axis(list(map(str, frame.index + 1))).to_csv(sep=sep, index_label=False, quoting=quoting)


def workbook(frame):
    frame.to_excel(content := io.BytesIO(), index=False, sheet_name="S1")
    return content.getvalue()


@pytest.fixture
def load(tmp_path):
    """The files are named as the keys that give them, and the config stands beside them."""

    def load(**road):
        for key in road.keys() & {"speed", "dwell", "sequence"}:
            if isinstance(content := road[key], str | bytes):
                (tmp_path / key).write_bytes(content.encode() if isinstance(content, str) else content)
                road[key] = key
        kind = "sequence" if "sequence" in road else "table"
        section = {"alpha": 0.2, "time": 50, "roads": {"g": {"kind": kind, **road}}}
        (tmp_path / "c.json").write_text(json.dumps({"studies": {"s": {"I": 1, "open_road": section}}}))
        return method(config.load([tmp_path / "c.json"]))

    return load


def by_name(made):
    return dict(zip(made.grid["road"], (point.road.speed for point in made.points), strict=True))


def summary(made):
    store = made.dataset([{"status": "ok"}] * made.size)
    return "".join(made.notes(lambda: store)), store


@pytest.mark.parametrize(
    "road",
    [
        {
            "speed": as_r_writes(ONE.assign(reads=30 + ONE.index % 17)[["codon", "reads", "rate"]]),
            "column": "rate",
        },
        {"speed": as_r_writes(ONE.assign(reads=7), "\t", csv.QUOTE_NONE), "column": "rate"},
        {
            "speed": as_r_writes(LONG[:70][["position", "rate", "codon"]], "\t", csv.QUOTE_NONE),
            "column": "rate",
        },
        {
            "speed": as_r_writes(ONE.assign(reads=7, note=None)[["reads", "rate", "note"]], ",").replace(
                ',""', ","
            ),
            "column": "rate",
        },
        {"speed": as_r_writes(ONE.set_axis(ONE.index + 150))},
        {"speed": text(ONE, "rate #2", sep="\t"), "column": "rate #2"},
        {"speed": text(ONE, "1/dwell time")},
        {"speed": text(ONE, "codons per s")},
        {"speed": text(ONE, "rate_s")},
        {"dwell": text(TIMES, "dwell factor")},
        {"speed": text(ONE.assign(region=["ramp"] * 30 + ["body"] * 40))},
        {"speed": text(ONE.assign(gene="one"))},
        {"speed": gzip.compress(text(ONE).encode())},
        {"speed": workbook(LONG), "sheet": "S1", "where": {"gene": "one"}},
        {"dwell": text(TIMES, "dwell time (s)")},
        {"dwell": text(TIMES, "s/codon", sep=";", decimal=",")},
        {"dwell": text(TIMES, header=False)},
        {"dwell": TIMES.rate.tolist()},
    ],
    ids="+".join,
)
def test_one_gene_is_read(load, road):
    assert by_name(load(**road)) == {"g": RATES["one"]}


@pytest.mark.parametrize(
    "road",
    [
        {"speed": text(LONG), "by": "gene"},
        {
            "speed": "".join(text(part.drop(columns="position")) for _, part in LONG.groupby("gene")),
            "by": "gene",
        },
        {"speed": text(LONG.drop(columns="position"), header=False), "by": 1},
        {"speed": text(LONG.sample(frac=1, random_state=0), index=True), "by": "gene"},
        {"speed": as_r_writes(LONG.drop(columns="position")), "by": "gene"},
        {
            "speed": text(pd.concat([LONG.assign(day=1), LONG.assign(day=2, rate=3)])),
            "by": 1,
            "where": {"day": 1},
        },
        {"dwell": text(LONG.assign(rate=1 / LONG.rate), "dwell"), "by": "gene"},
        {"sequence": FASTA, "speed": text(CODONS)},
        {"sequence": FASTA.replace("TAA\n", "\n"), "speed": text(CODONS, header=False, sep=" ")},
        {"sequence": FASTA.replace("T", "U").lower(), "speed": text(CODONS.assign(aa="Ala"), index=True)},
        {"sequence": FASTA, "speed": text(CODONS).replace("T", "u") + "UAA,NA\nUAG,\n"},
        {
            "sequence": FASTA,
            "speed": workbook(CODONS.assign(anticodon=SENSE[::-1], copies=3)),
            "column": "rate",
        },
        {"sequence": FASTA, "dwell": text(CODONS.assign(rate=1 / CODONS.rate), "time (s)")},
        {"sequence": gzip.compress(FASTA.encode()), "speed": as_r_writes(CODONS)},
        {"sequence": re.sub(r"([ACGT]{25})", r"\1 \n\n", FASTA).replace("\n", "\r\n"), "speed": text(CODONS)},
        {"sequence": ("; made up\n" + FASTA).replace("\n", "\r").encode("utf-8-sig"), "speed": text(CODONS)},
    ],
    ids="+".join,
)
def test_each_gene_is_a_road(load, road):
    made = load(**road)
    assert by_name(made) == BOTH
    assert by_name(method(config.from_data(made.config))) == BOTH


def test_the_names_of_genes_may_be_numbers(load):
    numbered = LONG.assign(gene=LONG.gene.map({"one": 851, "two": 7})).drop(columns="position")
    assert by_name(load(speed=text(numbered), by="gene")) == {"g(851)": RATES["one"], "g(7)": RATES["two"]}


def misspelt(row, name):
    frame = LONG.drop(columns="position")
    frame.loc[row, "gene"] = name
    return text(frame)


@pytest.mark.parametrize("choice", [{"by": "gene"}, {"where": {"gene": "one"}}], ids="+".join)
@pytest.mark.parametrize(("row", "name"), [(0, "ONE"), (30, "one."), (69, "ｏｎｅ")])
def test_a_gene_loses_no_row_to_another_spelling(load, choice, row, name):
    with pytest.raises(ConfigError, match=f"line {row + 2}: '{name}' differs from 'one' only in"):
        load(speed=misspelt(row, name), **choice)


@pytest.mark.parametrize(("wanted", "gene"), [(["one", "ONE"], "one"), ("two", "two")])
def test_where_takes_both_spellings_or_another_gene(load, wanted, gene):
    assert by_name(load(speed=misspelt(30, "ONE"), where={"gene": wanted})) == {"g": RATES[gene]}


def test_whole_genes_may_differ_only_in_case(load):
    of_the_fly = LONG.assign(gene=LONG.gene.map({"one": "Dl", "two": "dl"}))
    assert by_name(load(speed=text(of_the_fly), by="gene")) == {"g(Dl)": RATES["one"], "g(dl)": RATES["two"]}


def test_a_workbook_s_decimals_are_no_thousands(load):
    rates = (1.486, 250.0, 2.125, 300.0)
    assert by_name(load(speed=workbook(pd.DataFrame({"codon": SENSE[:4], "rate": rates})))) == {"g": rates}


def test_a_stop_codon_with_a_rate_is_a_site(load):
    made = load(sequence=FASTA, speed=text(CODONS) + "TAA,0.5\n")
    assert by_name(made) == {name: (*rates, 0.5) for name, rates in BOTH.items()}


@pytest.mark.parametrize(
    ("road", "words"),
    [
        ({"speed": text(ONE) + "TAA,0\n"}, "speed: line 72: the rate 0 at site 71 closes the road g"),
        (
            {"sequence": FASTA, "speed": text(CODONS) + "TAA,0\n"},
            "speed: line 63: the rate 0 at site 41 closes the road g(two)",
        ),
        ({"dwell": text(TIMES, "dwell (ms)")}, "dwell counts time in ms. So must `alpha`"),
    ],
)
def test_the_summary_names_what_a_file_holds(load, road, words):
    assert words in summary(load(**road))[0]


@pytest.mark.parametrize("last", ["Total,812.5\n", "mean,11.6\n"])
def test_a_summary_row_is_counted(load, last):
    clean, made = load(speed=text(ONE)), load(speed=text(ONE) + last)
    words, store = summary(made)
    assert by_name(made) == {"g": RATES["one"]}
    assert json.loads(store.rows_left_out) == {"a total or a mean of other rows": 1}
    assert "1 left out (1 with a total or a mean" in words
    assert made.revision != clean.revision  # or else the store would keep the old count


def test_genes_that_are_named_like_a_summary_stay(load):
    named = LONG.assign(gene=LONG.gene.map({"one": "SUM1", "two": "MAX"}))
    assert by_name(load(speed=text(named), by="gene")) == {"g(SUM1)": RATES["one"], "g(MAX)": RATES["two"]}


WITHOUT_SITES = LONG.drop(columns="position")
WITH_STOPS = text(ONE) + "TAA,9\n" + text(ONE, header=False)


@pytest.mark.parametrize(
    ("road", "message"),
    [
        *(
            ({"speed": text(TIMES, title)}, "Use the key `dwell`")
            for title in (
                "dwell time (s)",
                "dwell_time",
                "Time",
                "decodingTime",
                "t [ms]",
                "t_s",
                "residence",
            )
        ),
        (
            {
                "speed": text(
                    TIMES, "dwell time (s)", sep=" ", quoting=csv.QUOTE_NONE, escapechar="~"
                ).replace("~", "")
            },
            "Use the key `dwell`",
        ),
        ({"speed": text(TIMES, "value").replace("\n", "\n,s\n", 1)}, "Use the key `dwell`"),
        ({"speed": "dwell time\n0.5\n0.25\n"}, "Use the key `dwell`"),
        ({"sequence": FASTA, "speed": text(CODONS, "dwell")}, "Use the key `dwell`"),
        ({"dwell": text(ONE)}, "Use the key `speed`"),
        ({"dwell": text(ONE, "k (s-1)")}, "Use the key `speed`"),
        (
            {"dwell": text(TIMES, "t") + "TAA,0\n"},
            "line 72: dwell at site 71 must be a time of at least 1e-06",
        ),
        ({"dwell": [1], "speed": [1]}, "g.dwell: is an alternative to `speed`"),
        ({}, "g.speed: is missing"),
        ({"speed": [1, 2], "by": "gene"}, "must be a file, because the key `by`"),
        ({"speed": text(LONG)}, "'gene' shows: 'one', 'two'. To get a road for each gene, add `by: gene`"),
        ({"speed": text(WITHOUT_SITES.assign(gene=LONG.gene.map({"one": 851, "two": 7})))}, "`by: gene`"),
        ({"speed": text(WITHOUT_SITES, header=False)}, "`by: 1`"),
        ({"speed": text(WITHOUT_SITES.rename(columns={"gene": "ID"}))}, "`by: ID`"),
        ({"speed": text(WITHOUT_SITES.assign(gene=LONG.gene.where(LONG.position == 1)))}, "`by: gene`"),
        ({"speed": text(WITHOUT_SITES.assign(day=1)), "where": {"day": 1}}, "`by: gene`"),
        (
            {"speed": text(LONG.drop(columns="gene"))},
            "site 1 is listed twice. If the file holds several genes",
        ),
        ({"speed": 2 * text(ONE)}, "line 72: is a header or a total, and the gene goes on below it"),
        ({"speed": text(ONE) + "Total,9\n" + text(ONE, header=False)}, "line 72: is a header or a total"),
        ({"speed": 2 * text(WITHOUT_SITES), "by": "gene"}, "line 113: 'one' starts again"),
        (
            {"sequence": FASTA, "speed": text(CODONS).replace("AAA,", "AAA,about ")},
            "line 2: is neither a header",
        ),
        ({"speed": WITH_STOPS}, "line 73: a start codon follows a stop codon"),
        (
            {"speed": text(LONG.assign(gene=LONG.gene.where(LONG.position == 1))), "by": "gene"},
            "line 3: has no name",
        ),
        ({"speed": text(LONG.drop(index=75)), "by": "gene"}, "line 77: gives site 7, but site 6 is missing"),
        (
            {"speed": text(ONE.assign(reads=9)).replace(",reads", ""), "column": "rate"},
            "has 2 titles, but most",
        ),
        ({"speed": "ATG;980\nGCT;1.486\nAAA;750\n"}, "may mark decimals (1.486) or thousands (1486)"),
        ({"speed": text(CODONS)}, "Use it in a road with `kind: sequence`"),
        (
            {"sequence": FASTA, "speed": text(CODONS) + "AUG,3\n"},
            "line 63: the codon AUG is also on line 16",
        ),
        ({"sequence": FASTA, "speed": text(CODONS) + "ATGG,3\n"}, "line 63: 'ATGG' is not a codon"),
        (
            {"sequence": FASTA, "speed": text(CODONS).replace("AAA,", "AAA,-")},
            "line 2: speed at the codon AAA",
        ),
        ({"sequence": FASTA, "speed": text(CODONS.assign(copies=3))}, "Choose one with the key `column`"),
        (
            {"sequence": FASTA, "speed": text(CODONS.rename(columns={"codon": "anticodon"}))},
            "no column of codons",
        ),
        ({"sequence": FASTA, "speed": text(CODONS[CODONS.codon != "ATG"])}, "speed has no rate for 'ATG'"),
        ({"sequence": "ATGAAA\n" + FASTA, "speed": text(CODONS)}, "must start with >name, not with 'ATGAAA'"),
        ({"sequence": "", "speed": text(CODONS)}, "is not a FASTA file"),
    ],
)
def test_what_would_be_misread_is_refused(load, road, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        load(**road)


def test_all_bad_records_are_listed_at_once(load):
    bad = ">a\nATGAAAC\n>b\nATGANATAA\n>c\nATGTGAAAATAA\n>two again\nATGAAA\n>d\n>\nATG\n>e\nATGTAATAA\n"
    with pytest.raises(ConfigError) as refusal:
        load(sequence=FASTA + bad, speed=text(CODONS))
    assert str(refusal.value).partition("sequence: 8")[2].split("\n  ") == [
        " of its 9 records cannot be used:",
        "record 2, 'two': its name is repeated, in 2 records",
        "record 3, 'a': has 7 bases, which is not a multiple of three",
        "record 4, 'b': has the unknown letter 'N' at base 5",
        "record 5, 'c': has the stop codon TGA inside, at codon 2",
        "record 6, 'two': its name is repeated, in 2 records",
        "record 7, 'd': has no codon to translate",
        "record 8, '': has no name",
        "record 9, 'e': has the stop codon TAA inside, at codon 2",
    ]
