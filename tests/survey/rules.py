"""The survey of `kmc` with hop rules: small rings of any rule, and large rings of solvable ones."""

from contextlib import nullcontext
from unittest import mock

import isep
from isep.simulation.rule import exact_current
from tests import rule_oracle as oracle
from tests.survey.scoring import Size

METHOD = "kmc"
NAMES = ("current", "hop_rate", "headway_pmf", "headway_tail")
SHORT, LONG = Size(12, 2), Size(900, 6, 400)
_BINS, _MOST_SMALL = 5, 11


def _case(rule, N, L, time, start="uniform", replicas=64, warmup="auto", blind=False):
    """A `blind` run gets no help from the generator, as a large ring would get none."""
    run = {"N": N, "L": L, "time": time, "start": start, "replicas": replicas, "warmup": warmup}
    return {"rule": rule, "blind": blind, **run}


HARD = [
    _case(oracle.mixed_naively(0.001, 2), 3, 9, 50, "even"),  # both probes start with odd headways only
    _case(oracle.mixed({2: 1, 1: 0.01}, 2), 20, 60, 100, "jam"),
    _case(oracle.FACILITATED, 6, 11, 30),
    _case(oracle.sticky(6), 5, 10, 300),
    _case(oracle.kls(0.5, -0.98), 20, 40, 100, "even", 32),
    _case(oracle.kls(0.2, -0.8, left=1), 12, 30, 20, "jam"),
    _case(oracle.by_density(6, 6, {2: 1}), 4, 11, 500, blind=True),
]
ORDINARY = [
    _case(oracle.kls(), 30, 100, 500),
    _case(oracle.mixed({2: 1, 1: 0.1}, 0.5), 30, 100, 500),
    _case(oracle.mixed({2: 1}, 0.5), 18, 60, 2000, "gibbs"),
    _case(oracle.by_density(4, 4), 4, 11, 2000),
]


def _solvable(rng):
    depth, rare = round(rng.choice([0.5, 2, 5]) * rng.uniform(-1, 1), 1), rng.choice([1e-3, 0.01, 0.1, 1])
    eps = rng.choice([-0.99, -0.9, -0.5, 0.6, 0.95])
    return [
        oracle.kls(round(rng.uniform(-0.9, 0.9), 1), eps, rng.choice([0, 0.5, 1])),
        oracle.mixed({2: 1, 1: rare}, depth),
        oracle.mixed({2: 1, -2: rng.choice([0.3, 1]), -1: rare}, depth),
        oracle.mixed({2: 1}, depth),
    ][rng.choice(4, p=[0.4, 0.25, 0.15, 0.2])]


def _any_rule(rng):
    E, rare, length = (
        round(rng.uniform(1, 8), 1),
        rng.choice([1e-4, 1e-3, 0.01, 0.1]),
        int(rng.integers(1, 4)),
    )
    cases = " + ".join(
        f"{rng.choice([0, rare, 0.3, 1, 3])} * (g {g} and b {b})"
        for g in (f"== {length + 1}", f"> {length + 1}")
        for b in ("== 1", "== 2", "> 2")
    )
    return [
        oracle.mixed_naively(rare, round(rng.uniform(-3, 3), 1)),
        oracle.rule({1: f"(b == 1) + {rng.choice([0, rare])}", -1: f"{rng.choice([0, 1])} * (b == 1)"}, 1),
        oracle.sticky(E, rng.choice([0, 0.5, 1])),
        oracle.by_density(rng.choice([-0.5, 1]) * E, 4, {length: 1, -length: rng.choice([0, 0.3, 1])}),
        oracle.rule({length: cases, -length: f"{rng.choice([0, 1])} * ({cases})"}, length + 1),
        oracle.rule({2: 1, 3: rare, -1: f"{rare} * (1 + (n == 0))"}, 3),
    ][rng.integers(6)]


def _run(rule, N, L, rng, start):
    time = float(f"{10 ** rng.uniform(0.5, 3.5):.2g}")
    warmup = "auto" if rng.random() < 0.8 else float(f"{10 ** rng.uniform(1, 4):.2g}")
    return _case(
        rule,
        N,
        L,
        time,
        start,
        int(rng.choice([8, 16, 64, 256 if L <= _MOST_SMALL else 32])),
        warmup,
        rng.random() < 0.4,
    )


def draw(rng):
    start = str(rng.choice(["uniform", "uniform", "jam", "even"]))
    if rng.random() < 0.65:
        L = int(rng.integers(6, _MOST_SMALL + 1))
        return _run(_any_rule(rng), int(rng.integers(2, L - 1)), L, rng, start)
    rule, L = _solvable(rng), int(rng.choice([16, 30, 60, 100]))
    N = max(3, round(L * rng.uniform(0.05, 0.9)))
    return _run(rule, N, L, rng, "gibbs" if len(rule.hops) == 1 and rule.hops[0][0] == 2 else start)


def vary(case, rng):
    N = min(max(case["N"] + int(rng.integers(-1, 2)), min(case["N"], 3)), case["L"] - 2)
    return _run(case["rule"], N, case["L"], rng, case["start"]) | {"blind": case["blind"]}


def simulate(case, seed):
    arguments = {key: value for key, value in case.items() if key not in ("rule", "blind")}
    blinded = mock.patch.object(exact_current, "of", lambda rule, *_: exact_current.unknown(rule))
    with blinded if case["blind"] else nullcontext():
        return isep.kmc.simulate(case["rule"].built(), **arguments, seed=seed, max_headway=_BINS)


def compare(case, seed):
    run, (rule, N, L) = simulate(case, seed), (case[key] for key in ("rule", "N", "L"))
    if run.status != "ok":
        return {}
    exact = (
        oracle.small_ring(rule, N, L, case["start"]) if L <= _MOST_SMALL else oracle.large_ring(rule, N, L)
    )
    exact = exact | {
        "headway_pmf": exact["headway_pmf"][:_BINS],
        "headway_tail": exact["headway_pmf"][_BINS:].sum(),
    }
    return {name: (run[name].values, run[f"{name}_stderr"].values, exact[name]) for name in NAMES}
