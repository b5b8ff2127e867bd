"""Files of rates with labels, notes and many columns, and patterns that match many of them."""

import json
import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import isep
from isep.engine import config
from isep.errors import ConfigError
from tests.config.test_roads import method, speeds

RATES = (6.735, 0.25, 12.0, 1.5, 980.5, 1200.0)
CODONS = ("ATG", "GCT", "AAA", "GCT", "TTC", "TAA")
FRAME = pd.DataFrame({"codon": CODONS, "rate": RATES})
WIDE = FRAME.assign(count=[4, 9, 9, 2, 4, 7], score=np.linspace(0.1, 0.9, 6))


def lines(form):
    return "".join(
        form.format(k=k, codon=codon, rate=rate) + "\n"
        for k, (codon, rate) in enumerate(zip(CODONS, RATES, strict=True), 1)
    )


def study(speed, **road):
    section = {
        "alpha": 0.2,
        "time": 50,
        "replicas": 8,
        "roads": {"r": {"kind": "table", "speed": speed, **road}},
    }
    return {"figures": False, "studies": {"s": {"I": 1, "footprint": 2, "open_road": section}}}


@pytest.fixture
def load(tmp_path):
    def load(content, **road):
        (tmp_path / "gene.dat").write_text(content)
        return config.from_data(study(str(tmp_path / "gene.dat"), **road))

    return load


@pytest.mark.parametrize(
    ("content", "column"),
    [
        (lines("{codon}    {rate}"), None),
        (lines("{codon}\t{rate}"), None),
        (lines("{codon}, {rate}"), None),
        (lines("{k}, {rate:.3f}, slow"), None),
        ("My gene\n" + lines("{k} {rate}"), None),
        ("site\trate\n" + lines("{k}\t{rate}\t# see 2, 3"), "rate"),
        (lines("{codon};{rate}").replace(".", ","), None),
        (lines("{codon} {rate}").replace(".", ","), None),
        (lines("{k} {codon} {rate}"), None),
        (lines("{k}|{codon}|{rate}"), None),
        ("site,rate\n-,1/s\n" + lines("{k},{rate}"), None),
        ("codon\trate\n\t(1/s)\n" + lines("{codon}\t{rate}"), "rate"),
        ("site,rate,note\n" + lines("{k},{rate},").replace("0.25,", '0.25,"slow, see #2"'), None),
        (lines("{k} {rate}").replace("0.25", "0.25 slow, by 2 reports"), None),
        (lines('{k},"{rate:,}"'), None),
        (lines("{rate:,}"), None),
        (lines("{k};{rate:_}").replace(".", ",").replace("_", "."), None),
        (lines("{k}\t{rate:_}").replace("_", "\N{NARROW NO-BREAK SPACE}"), None),
        (FRAME.to_csv(), None),
        (FRAME.to_csv(sep="\t"), None),
        (FRAME.rate.to_csv(), None),
        (FRAME.rate.to_csv(header=False), None),
        (pd.Series(RATES).to_csv(), None),
        (FRAME.to_string(), None),
        (WIDE.to_csv(), "rate"),
        (WIDE.to_csv(index=False), 2),
        (WIDE.to_csv(index=False, header=False), "2"),
        ("Gene,12\n" + WIDE.rename(columns={"rate": "Rate (1/s)"}).to_csv(index=False), "rate"),
        ("# score rate\n" + lines("0.{k} {rate}"), "rate"),
    ],
)
def test_a_gene_is_read_as_it_is_saved(load, content, column):
    assert speeds(load(content, **({} if column is None else {"column": column}))) == [RATES]


@pytest.mark.parametrize(
    ("content", "road", "message"),
    [
        (WIDE.to_csv(), {}, "3 ('rate'), 4 ('count'), 5 ('score'). Choose one with the key `column`"),
        (lines("0.{k} {rate}"), {}, "1 (0.1, …), 2 (6.735, …). Choose one with the key `column`"),
        (WIDE.to_csv(), {"column": "speed"}, "has no column 'speed'. Its columns are 1 (0, …), 2 ('codon')"),
        (WIDE.to_csv(), {"column": 9}, "has no column 9"),
        (WIDE.to_csv(), {"column": "codon"}, "line 2: speed at site 1 must be a number"),
        (lines("{codon} {rate}").replace("6.735", "6.7x"), {}, "line 1: is neither a header"),
        (lines("{codon} {rate}").replace(" 6.735", ""), {}, "line 1: is neither a header"),
        (lines("{codon} {rate}").replace(" 12.0", ""), {}, "line 3: has 1 cell, but most rows have 2"),
        (lines("{rate}").replace("12.0", ""), {}, "line 3: has no factor"),
        (pd.Series(RATES).to_csv(index=False), {}, "line 1: 0 may be the title"),
        ("0.5\n1,250\n0.75\n2\n", {}, "line 2: the comma in 1,250"),
        ("site,factor\n40,3\n", {}, "lists only some sites, so open_road needs L"),
        (
            "".join(f"{''.join(codon)} 1.5\n" for codon in product("ACGT", repeat=3)),
            {},
            "a table of codon rates, not a gene",
        ),
    ],
)
def test_what_is_not_plain_is_refused(load, content, road, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        load(content, **road)


@pytest.mark.slow
def test_a_pattern_gives_a_road_for_each_file(tmp_path):
    (genes := tmp_path / "my [genes]" / "genes").mkdir(parents=True)
    long_name = "Y" * 80
    for name, count in (("b", 6), (long_name, 4)):
        FRAME[:count].to_csv(genes / f"{name}.csv")
    (genes / "._b.csv").write_bytes(b"\0")
    (path := genes.parent / "c.json").write_text(json.dumps(study("genes/*.csv")))
    made = method(config.load([path]))
    assert method(config.from_data(made.config)).config == made.config

    isep.run(path, results=tmp_path / "out")
    before = xr.load_dataset(tmp_path / "out/s/open_road.zarr").squeeze()
    assert before.road.values.tolist() == [f"r({long_name})", "r(b)"]
    assert before.L.values.tolist() == before.density.count("site").values.tolist() == [4, 6]
    assert before.beta == 1

    FRAME[1:].to_csv(genes / "a.csv", index=False)
    isep.run(path, results=tmp_path / "out")
    after = xr.load_dataset(tmp_path / "out/s/open_road.zarr").squeeze()
    xr.testing.assert_equal(after.cpu_seconds.sel(road=before.road), before.cpu_seconds)  # not run again
    assert after.sizes["road"] == 3


def test_a_pattern_without_a_match_is_a_fault(tmp_path):
    with pytest.raises(ConfigError, match=r"roads\.r\.speed: the pattern .* matches no file"):
        config.from_data(study(str(tmp_path / "*.dat")))


def test_a_formula_keeps_its_alpha_unless_the_store_needs_the_name():
    soft = {"soft": {"kind": "formula", "J": "alpha / g", "d": 3, "alpha": 2}}
    for ends, name in (({"alpha": 1}, "alpha_parameter"), ({"rho_left": 1, "rho_right": 0}, "alpha")):
        given = {"I": 1, "potentials": soft, "open_road": {"L": 5, "time": 1, **ends}}
        assert method(config.from_data({"studies": {"s": given}})).dataset([None])[name].item() == 2
