import json
import tomllib

import pytest
import yaml

from isep import ConfigError, methods
from isep.engine import config
from isep.engine.sweep.records import key_of
from tests.harness import REPO

CLEAN = """\
seed: 1000
studies:
  s:
    I: [1, 2]
    rho: [0.001, 0.3]
    rates: {right: 1, left: 0}
    potentials:
      p: {kind: contact, J: 0.5}
    canonical: {L: [1000000]}
    kmc: {L: [400], time: 2000, replicas: 128, start: [gibbs, jam]}
"""


@pytest.fixture
def load(tmp_path):
    def load(text, overrides=None):
        (tmp_path / "c.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return config.load([tmp_path / "c.yaml"], overrides)

    return load


def changed(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


def resolved(loaded):
    return [
        (method.config, [key_of(point) for point in getattr(method, "points", [])])
        for method in methods.of(loaded)
    ]


TYPED = {
    "exponent": changed("0.001", "1e-3").replace("1000000", "1e6"),
    "underscore": changed("seed: 1000", "seed: 1_000"),
    "fraction": changed("0.5", "1/2").replace("0.3", "3 / 10"),
    "dust": changed("0.3", "0.30000000000000004"),
    "quoted": changed("[1, 2]", "['1', \"2\"]").replace("2000", "'2000'"),
    "float for whole": changed("[1, 2]", "[1.0, 2.0]").replace("128", "128.0"),
    "one value": changed("[400]", "400"),
    "list of one": changed("J: 0.5", "J: [0.5]"),
    "unsorted and repeated": changed("[0.001, 0.3]", "[0.3, 0.001, 0.30]").replace(
        "gibbs, jam", "jam, Gibbs, jam"
    ),
    "range": changed("[1, 2]", "{start: 2, stop: 1, step: -1}"),
    "ranges and values": changed("[0.001, 0.3]", "[{start: 0.3, stop: 0.3, num: 1}, 0.001, 0.3]").replace(
        "[1, 2]", "[2, {start: 1, stop: 2, num: 3, log: true}]"
    ),
    "arithmetic for a time": changed("2000", "2 * 10^3"),
    "tight list": changed("[1, 2]", "[1,2]"),
    "letter case": changed("contact", "Contact"),
    "defaults": changed("    rates: {right: 1, left: 0}\n", "    waves: null\n"),
    "merge key": changed("{right: 1, left: 0}", "{<<: {right: 5, left: 0}, right: 1}"),
    "document markers": f"---\n{CLEAN}...\n",
    "BOM": CLEAN.encode("utf-8-sig"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "Latin-1 comment": f"# Schütz\n{CLEAN}".encode("latin-1"),
    "JSON with tabs": json.dumps(yaml.safe_load(CLEAN), indent="\t"),
}


@pytest.mark.parametrize("name", TYPED)
def test_as_people_type_them(load, name):
    assert resolved(load(TYPED[name])) == resolved(load(CLEAN))


ALIAS_BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(12)
)
REFUSED = [
    (changed("replicas", "replica"), r"studies.s.kmc.replica: .*did you mean 'replicas'"),
    (changed("    I:", "    i:"), r"studies.s.i: .*did you mean 'I'"),
    (changed("contact", "gausian"), r"p.kind: .*did you mean 'gaussian'"),
    (changed("J: 0.5", "j: 0.5"), r"p.j: .*did you mean 'J'"),
    (changed(", J: 0.5", ""), r"p.J: is missing"),
    (changed("time: 2000, ", ""), r"kmc.time: is missing"),
    (changed("jam]", "hot]"), r"start: .*gibbs, uniform, even, jam"),
    (CLEAN + "    I: 3\n", r"line 11: studies.s.I: is a duplicate key"),
    ('{"seed": 1, "seed": 2}', r"duplicate key 'seed'"),
    (changed("[1, 2]", "1.5"), r"s.I: must be a whole number .* not 1.5"),
    (changed("[1, 2]", "true"), r"s.I: must be a finite number"),
    (changed("[1, 2]", "[]"), r"s.I: must have between 1"),
    (changed("0.3]", "30]"), r"s.rho: must be between 0 and 1, not 30"),
    (changed("[0.001, 0.3]", "0,3"), r"s.rho: .*decimals with a point"),
    (changed("J: 0.5", "J: 0,5"), r"p.J: 0,5 looks like a decimal comma"),
    (changed("J: 0.5", "J: [0,5, 1,5]"), r"p.J: 0,5 looks like a decimal comma"),
    (changed("[400]", "[1,000]"), r"kmc.L: 1,000 looks like"),
    (changed("0.3]", ".nan]"), r"s.rho: must be a finite number"),
    (changed("2000", "inf"), r"kmc.time: must be a finite number"),
    (changed("2000", "2 * N^1.5"), r"kmc.time: uses 'N', but the only name in a formula of time is L"),
    (changed("2000", "2 L"), r"kmc.time: cannot be read as a formula.*Write each product with \*"),
    (changed("2000", "L - 400"), r"kmc.time: must be greater than 0, but is 0 at L = 400"),
    (changed("2000", "exp(L^2)"), r"kmc.time: is not finite at L = 400"),
    (changed("2000", "1, warmup: 10 - L"), r"kmc.warmup: must be at least 0, but is -390 at L = 400"),
    (changed("2000", "1, warmup: ln(L)"), r"kmc.warmup: calls 'ln'.*Write log"),
    (changed("0.3]", "{start: 0, stop: 1, step: 0}]"), r"rho.entry 2.step: must lead"),
    (changed("[1, 2]", "[{start: 1, stop: 9, num: 3, log: true}, 1.5]"), r"s.I: must be a whole .* not 1.5"),
    (changed("0.001, 0.3", "{start: 0, stop: 1, num: 150000}, " * 2), r"rho: has too many values"),
    (changed("2000", "0"), r"kmc.time: must be greater than 0"),
    (changed("left: 0", "left: -1"), r"rates.left: must be at least 0"),
    (changed("J: 0.5", "J: 1000"), r"potentials.p: .*overflow"),
    (changed("contact, J: 0.5", "rates, u: {3: -1}"), r"p.u: at headway 3 must be greater than 0"),
    (changed("contact, J: 0.5", "table, J: {1: 2}"), r"potentials.p: .*no effect"),
    (changed("contact, J: 0.5", "logarithmic, b: 3"), r"canonical: L of a logarithmic potential .* 20,000"),
    (changed("128", "128, rel_error: 0.1"), r"kmc: takes replicas or rel_error"),
    (
        changed("replicas: 128", "rel_error: 0.1").replace("left: 0", "left: 1"),
        r"rel_error: .*without a drive",
    ),
    (
        CLEAN.replace("left: 0", "left: 1") + "    waves: {steps: {a: [1, 0]}, time: 99}\n",
        r"s.waves: .*drive",
    ),
    (CLEAN + "    generator: {L: 100}\n", r"generator.L: .*too large"),
    *(
        (changed("  s:", f"  '{name}':"), "must name a folder inside")
        for name in ("..", "../x", "/tmp/x", "a\\b", ".isep", "{x}")
    ),
    (CLEAN + "  S: {I: 1, rho: 0.5}\n", r"studies.S: would share its folder"),
    (changed("      p:", "      caf\xe9:").encode("latin-1"), r"unknown encoding"),
    (CLEAN + "cluster: {kind: slurm, wall_time: 5}\n", r"cluster.wall_time: .*did you mean 'walltime'"),
    (CLEAN + "cluster: {kind: address}\n", r"cluster: needs either address or scheduler_file"),
    (CLEAN + "paper: true\n", r"studies.model1: must include"),
    ("", r"must hold keys and values"),
    ("seed: 1", r"studies: is missing"),
    ("studies:\n\ts: 1", r"line 2: .*not tabs"),
    (b"\x89PNG\r\n\x1a\n\x00\x00", r"not a YAML or JSON text"),
    (changed("1000000", "1e10"), r"canonical.L: .*1,000,000,000"),
    (changed("128", "1e9"), r"replicas: must be at most 10,000,000"),
    (changed("[0.001, 0.3]", "{start: 0, stop: 1, step: 1e-15}"), r"rho: has too many values"),
    (changed("[0.001, 0.3]", "{start: 0, stop: 1, step: 0}"), r"rho.step: must lead"),
    (
        changed("[0.001, 0.3]", "{start: 0, stop: 1, num: 2001}").replace(
            "[400]", "{start: 1, stop: 999, step: 1}"
        ),
        r"kmc: is too large",
    ),
    (
        changed("contact, J: 0.5", "gaussian, d: 9, g0: 3, mu: &a {start: 1, stop: 2, num: 999}, A: *a"),
        r"too many potentials",
    ),
    ("#" * 3_000_000, r"too large"),
    ("{" + " " * 3_000_000 + "seed: 1}", r"too large: .* for valid JSON"),
    ("a: " + "[" * 100_000, r"nested too deeply|nesting depth"),
    ("[" * 100_000, r"nested too deeply"),
    ("a: &a [*a]", r"no anchor"),
    (ALIAS_BOMB, r"too many values"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refused_by_name(load, text, message):
    with pytest.raises(ConfigError, match=message) as error:
        load(text)
    assert "\n" not in str(error.value)


def test_axes(load):
    text = changed("[0.001, 0.3]", "{start: 0.1, stop: 0.7, step: 0.1}").replace(
        "[1000000]", "{start: 10, stop: 1e3, num: 5, log: true}"
    )
    study = load(text).studies["s"]
    assert [float(rho) for rho in study.rho] == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    assert study.canonical.L == (10, 32, 100, 316, 1000)


def test_a_list_makes_one_potential_for_each_value(load):
    study = load(changed("contact, J: 0.5", "gaussian, A: [2, 1], mu: 0.5, g0: [3, 5], d: 16")).studies["s"]
    assert list(study.potentials) == ["p(A=1, g0=3)", "p(A=1, g0=5)", "p(A=2, g0=3)", "p(A=2, g0=5)"]


def test_names_stay_text(load):
    assert list(load(changed("      p:", "      no: {kind: free}\n      1.0:")).studies["s"].potentials) == [
        "no",
        "1.0",
    ]


def test_overrides(load):
    overrides = {
        "seed": 3,
        "studies": {"s": {"I": ["3"], "canonical": "null", "potentials": {"p": {"kind": "free"}}}},
    }
    loaded = load(CLEAN, overrides)
    study = loaded.studies["s"]
    assert (loaded.seed, study.I, study.canonical, study.potentials["p"].kind, study.kmc.time) == (
        3,
        (3,),
        None,
        "free",
        2000,
    )


def test_the_config_in_the_store_of_a_genome_is_not_too_large(load, monkeypatch):
    roads = {f"gene(G{k})": {"kind": "table", "speed": [2.5, k + 1.0] * 45_000} for k in range(6)}
    section = {"alpha": 0.1, "time": 1, "roads": roads}
    text = json.dumps({"studies": {"s": {"I": 1, "open_road": section}}})
    assert len(text) > 2_000_000
    assert {name: road.config for name, road in load(text).studies["s"].open_road.roads.items()} == roads
    monkeypatch.setattr("isep.config.reader.MAX_JSON_BYTES", len(text) - 1)
    with pytest.raises(ConfigError, match="too large"):
        load(text)


def test_the_config_in_a_store_is_a_config(load):
    text = changed("0.3]", "1/3]").replace("contact, J: 0.5", "table, J: {4: 1.5}")
    method = methods.of(load(text))[-1]
    assert resolved(load(json.dumps(method.config)))[-1] == resolved(load(text))[-1]


@pytest.mark.parametrize("file", sorted((REPO / "config").glob("*.yaml")), ids=lambda file: file.name)
def test_shipped_configs_are_valid(file):
    assert config.load([file]).studies


def test_the_conda_environment_agrees_with_the_package():
    required = tomllib.loads((REPO / "pyproject.toml").read_text())["project"]
    *conda, pip = yaml.safe_load((REPO / "environment.yml").read_text())["dependencies"]
    assert f"python{required['requires-python']}" in conda
    assert pip == {"pip": ["-r requirements.lock", "-e ."]}
    pinned = [line.split("==")[0] for line in (REPO / "requirements.lock").read_text().splitlines()]
    assert all(any(each.startswith(name) for name in pinned) for each in required["dependencies"])


@pytest.mark.parametrize(
    ("written", "given", "expected"),
    [
        ("workers: 3, dashboard: off", {"kind": "local"}, ("local", 3, False)),
        ("workers: 3, dashboard: off", {"kind": " Local"}, ("local", 3, False)),
        ("kind: local, workers: 3, dashboard: off", {"kind": None}, ("local", 3, False)),
        ("kind: slurm, jobs: 3, dashboard: off", {"kind": "local"}, ("local", None, False)),
        ("workers: 3, dashboard: off", {"kind": "slurm"}, ("slurm", None, False)),
        ("dashboard: off", {"kind": "address", "address": "127.0.0.1:1"}, ("address", None, False)),
    ],
)
def test_naming_a_clusters_kind_never_turns_its_dashboard_on(tmp_path, written, given, expected):
    (tmp_path / "c.yaml").write_text(f"cluster: {{{written}}}\nstudies: {{s: {{I: 1, rho: 0.5}}}}")
    cluster = config.load([tmp_path / "c.yaml"], {"cluster": given}).cluster
    assert (
        cluster.kind,
        getattr(cluster, "workers", None),
        getattr(cluster, "has_dashboard", False),
    ) == expected


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (
            {"rho": {"start": 0, "stop": 1, "num": 1001}, "dynamics": {"L": 4, "times": 1, "replicas": 5e6}},
            "points × replicas",
        ),
        (
            {
                "I": list(range(1, 12)),
                "rho": {"start": 0, "stop": 1, "num": 50_000},
                "max_headway": 1,
                "trajectory": {"L": 1, "time": 1, "frames": 1, "start": ["gibbs", "uniform", "even", "jam"]},
            },
            "trajectory: is too large: it has 2,200,000 points",
        ),
    ],
)
def test_no_method_escapes_the_general_limits(study, words):
    with pytest.raises(ConfigError, match=words):
        config.from_data({"studies": {"s": {"I": 1, **study}}})
