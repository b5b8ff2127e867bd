"""Configs as they come out of web pages, chats and word processors."""

import json
import re

import pytest
import yaml

from isep import ConfigError
from isep.engine import config

YAML = """\
seed: 7
studies:
  s:
    I:
      - 1
      - 2
    rho: [1e-3, 0.3]  # it's "low"
    potentials:
      p: {kind: contact, J: -0.5}
"""
JSON = json.dumps(yaml.safe_load(YAML), indent=2)


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "c").write_bytes(text.encode())
        return config.load([tmp_path / "c"])

    return load


READ = {
    **{
        f"{form} with U+{ord(space):04X}": text.replace(" ", space)
        for form, text in (("YAML", YAML), ("JSON", JSON))
        for space in "\u00a0\u2003\u2009\u202f\u3000"
    },
    **{
        f"{form} with U+{ord(hidden):04X}": hidden.join(text)
        for form, text in (("YAML", YAML), ("JSON", JSON))
        for hidden in "\u00ad\u200b\u200e\u2060\ufeff"
    },
    "fence": f"```yaml\n{YAML}```",
    "fence with CRLF": f"\n# mine\n~~~\n{YAML}~~~\n\n".replace("\n", "\r\n"),
    "fence around JSON": f"```json\n// mine\n{JSON}\n```\n",
    "line comments": "// it's mine\n" + JSON.replace("7,", '7,// "seed": 8, it\'s /* old'),
    "block comment": JSON.replace("7,", '/* 8,\n "x": // */ 7,') + "/* end */",
    "comment and trailing comma": JSON.replace("-0.5", "-0.5, // repulsive"),
    "curly quotes in JSON": re.sub(r'"(.*?)"', r"“\1”", JSON),
    "one curly quote": JSON.replace('"seed"', '"seed”').replace('"contact"', '“contact"'),
    "curly quotes in YAML": YAML.replace("contact", "‘contact’").replace(" s:", " „s“:"),
    **{f"dash U+{ord(dash):04X}": YAML.replace("-", dash) for dash in "\u2212\u2013\u2011"},
    "dash in quotes": JSON.replace("-0.5", '"\u20130.5"'),
    "bullets": YAML.replace("- ", "• "),
    "empty keys": f"results:\ncluster:\n  # kind: slurm\n{YAML}    rates:\n    kmc:\n",
    "null in JSON": JSON.replace("7,", '7, "results": null,'),
}


@pytest.mark.parametrize("name", READ)
def test_read_as_it_looks(load, name):
    loaded = load(READ[name])
    study = loaded.studies["s"]
    assert (loaded.seed, loaded.results, loaded.cluster.kind) == (7, "results", "local")
    assert (study.I, list(map(float, study.rho)), study.rates.right) == ((1, 2), [0.001, 0.3], 1)
    assert study.potentials["p"].parameters == {"J": -0.5}


@pytest.mark.parametrize("name", ["the “big” well", "Kim’s", "−1", "1–2", "a // b", "/* a */", "a: “b”, c"])
def test_names_stay_as_typed(load, name):
    quoted = json.dumps(name, ensure_ascii=False)
    texts = [JSON.replace('"p"', quoted), YAML.replace(" p:", f" {quoted}:")]
    if ":" not in name and name[0] != "/":
        texts.append(YAML.replace(" p:", f" {name}:"))
    for text in texts:
        assert list(load(text).studies["s"].potentials) == [name]


def test_commands_and_paths_stay_as_typed(load):
    cluster = """\
results: //server/share
cluster:
  kind: slurm
  shared_directory: /data/実験\u3000一
  directives:
  prologue:
    - echo “a” // b
    - "ls a\u00a0b /* c"
"""
    loaded = load(YAML + cluster)
    assert (loaded.results, loaded.cluster.shared_directory) == ("//server/share", "/data/実験\u3000一")
    assert (loaded.cluster.prologue, loaded.cluster.directives) == (("echo “a” // b", "ls a\u00a0b /* c"), ())
    address = JSON.replace("7,", '7, "cluster": {"kind": "address", "address": "tcp://127.0.0.1:1"}, // mine')
    assert load(address).cluster.address == "tcp://127.0.0.1:1"


REFUSED = [
    (f"Here it is:\n```yaml\n{YAML}```", "line 2: text comes before the Markdown fence"),
    (f"```\n{YAML}```\nseed: 8", "line 11: text follows the Markdown fence"),
    (f"```\n{YAML}", "line 1: the Markdown fence is never closed"),
    (f"```\n{YAML}    I: 3\n```", "line 11: studies.s.I: is a duplicate"),
    (JSON.replace("7,", "7, /* old"), r"line 2: the comment /\* is never closed"),
    (f"// mine\n{YAML}", "line 1: .*starts with #"),
    (f"// note: mine\n{YAML}", "line 1: A comment in YAML starts with #"),
    (f"{YAML}results: out // mine", "line 10: results: .*starts with #"),
    (YAML.replace("-0.5}", "-0.5} // mine"), "line 9: .*starts with #"),
    (YAML.replace("seed: 7", "seed：7"), "line 1: .*full-width"),
    (YAML.replace("seed: 7", "seed:7"), "line 1: .*space after the colon"),
    (YAML.replace("seed: 7", "seed = 7"), "line 1: .*key: value"),
    (YAML.replace("J: ", "J:"), "J:-0.5: .*space after the colon"),
    (YAML.replace("I:", "\u0406:"), r"unknown key.*U\+0406 cyrillic"),
    (YAML.replace(" p:", ' "p\u00a0q":'), r"potentials.*U\+00A0 no-break space"),
    (YAML + 'results: "a\u00a0b"', r"results: .*U\+00A0 no-break space"),
    (YAML + "\x1a", r"line 10: .*U\+001A control"),
    (YAML.replace("seed: 7", "seed: 7\u202f000"), "seed: must be a finite number, not '7 000'"),
    (YAML.replace("0.3]", "0.3–0.5]"), "rho: must be a finite number"),
    (YAML + 'results: ""', "results: is empty: name a folder"),
    (YAML.replace("seed: 7", "seed:"), "seed: is empty: give it a value, or remove the key"),
    (YAML + "    rates: {left: }", "rates.left: is empty"),
    (YAML + "    kmc: {L: 9, time: }", "kmc.time: is empty: give it a value$"),
    (YAML.replace("-0.5", ""), "p.J: .*empty"),
    (YAML + "  t:", "studies.t: .*empty"),
    ("```" + " " * 500_000 + "a!", "is not valid YAML"),  # these two would hang a pattern that backtracks
    ('{"a"' + ' \\"' * 500_000, "line 1: is not valid YAML"),
    ("studies:", "studies: is empty"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_the_cause_is_named(load, text, message):
    with pytest.raises(ConfigError, match=message):
        load(text)


def test_a_tilde_in_the_path_of_a_config(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "c").write_text(YAML)
    assert config.load(["~/c"]).seed == 7
