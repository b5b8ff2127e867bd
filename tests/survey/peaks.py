"""The peaks of `dynamics`. All values come from real runs.

Each case has a pool of independent replicas, and a seed picks one run's worth of them. So the runs of a case
share replicas. The truth passes through no fit, and its own small error is added to the bar:

- for I = 1 it is the sum rules, with the variance of the current taken from the whole pool;
- for I ≥ 2 it is the plain moments of the whole pool's correlation function, in a window around each peak.
"""

import json
import math
import zlib
from collections import defaultdict
from functools import lru_cache

import numpy as np
from scipy import special

import isep
from isep.fitting import growth
from isep.hydrodynamics import fluctuations
from isep.simulation.dynamics import estimates
from isep.simulation.dynamics.history import GROUPS, History
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.tally import Tally, join
from tests.survey.scoring import Size

METHOD = "dynamics"
PARTS = ("weight", "speed", "width")
NAMES = tuple(f"{peak}_{part}" for peak in growth.NAMES for part in (*PARTS, "exponent"))
SHORT, LONG = Size(0, 4), Size(22, 20, 16)

_PIECES_OF_A_RUN = 8
_FEWEST_IN_POOL, _RUNS_IN_POOL = 2048, 12
_WINDOW = 4.5  # widths
_DEAREST_POOL = 3.0  # rough CPU seconds


def ring(jump, J, rho, L, t, replicas, left=0.0, steps=(1, 3, 9), runs=1):
    """`J` is {headway: energy}, or the b of a logarithmic potential. A seed makes so many `runs`."""
    model = {"jump": jump, "J": J, "left": left}
    return (
        model
        | {"N": round(rho * L), "L": L, "times": [t * step for step in steps], "replicas": replicas}
        | ({"runs": runs} if runs > 1 else {})
    )


HARD = [
    ring(1, {2: 4}, 0.4, 1000, 25, 64, steps=(1, 2)),  # a narrow front, with a long tail behind it
    ring(1, {3: 4.5}, 0.25, 290, 1.5, 32),  # S(x, 0) is as wide as the peak
    ring(1, {2: -5}, 0.3, 600, 8, 64),  # slow headways make a second peak
    ring(1, {2: 2.5}, 0.4, 200, 2, 64, left=1.0),  # no drive
    ring(2, {}, 0.7, 400, 40, 128, steps=(1, 2)),
]
# Only rings like these give the carried peak an exponent. Their pools are dear, so each is used more.
_LONG_LIVED = [
    ring(2, {}, 0.7, 1100, 36, 1024, steps=(1, 3, 9), runs=30),
    ring(2, {}, 0.68, 1100, 36, 1024, steps=(1, 2.5, 9), runs=30),
    ring(2, {4: 2}, 0.5, 1400, 55, 512, steps=(1, 2.8, 8), runs=30),
]
ORDINARY = [ring(1, {}, 0.3, 1000, 20, 128), _LONG_LIVED[0] | {"runs": 1}]


def draw(rng):
    """Wells, barriers and long tails, on tight rings, from the first times that show the peaks."""
    if rng.random() < 1 / 6:
        case = _LONG_LIVED[rng.integers(len(_LONG_LIVED))]
        return case | {"N": case["N"] + int(rng.integers(-10, 11))}
    jump = int(rng.choice([1, 1, 1, 2, 2, 3]))
    while True:
        at, depth = jump + int(rng.choice([1, 1, 2, 3, 4])), round(rng.uniform(-5, 5), 1)
        J = [
            {},
            {at: depth},
            {at: depth},
            {at: depth, at + 1: round(rng.uniform(-3, 3), 1)},
            round(rng.uniform(0.5, 3), 1),
        ][rng.integers(5)]
        left, rho = float(rng.choice([0, 0, 0, 0.3, 0.7, 1, 2])), rng.uniform(0.05, 0.9)
        replicas = int(rng.choice([8, 16, 24, 32, 64, 128, 256] if jump == 1 else [32, 128, 128, 256, 256]))
        case = ring(jump, J, rho, 1000, 1, replicas, left)
        with np.errstate(all="ignore"):
            wave, carried = fluctuations.peaks(model_of(case), rho).values()
        if not wave.weight > 0:
            continue
        t = np.geomspace(0.1, 3000, 100)
        diffusion = jump * isep.theory.current(isep.Model(jump, model_of(case).potential), rho)
        width = np.sqrt(
            np.nan_to_num(wave.growth) ** 2 * t ** (4 / 3) + diffusion * (1 + left) * t / wave.weight
        )
        is_apart = jump == 1 or abs(wave.speed - carried.speed) * t > 3 * (width + carried.growth * t**0.5)
        if not (usable := np.flatnonzero(is_apart & (width > 2 * jump))[:-20]).size:
            continue
        first = usable[0] + rng.integers(8)
        last = min(first + (20 if jump == 1 else 10), 99)
        reach = max(abs(wave.speed), abs(carried.speed)) * t[last] + 5 * width[last]
        L = round(2 * reach * 8 ** rng.uniform(0, 1) ** 2)
        times = np.geomspace(t[first], t[last], 3).round(2).tolist()
        case |= {"N": round(rho * L), "L": L, "times": times}
        if _is_affordable(case):
            return case


def vary(case, rng):
    while True:
        J, L = case["J"], round(case["L"] * 2 ** rng.uniform(-0.7, 1))
        rho, later = case["N"] / case["L"] * rng.uniform(0.92, 1.08), 2 ** rng.uniform(-0.7, 0.7)
        if isinstance(J, dict):
            J = {g: round(energy + rng.normal(0, 0.5), 1) for g, energy in J.items()}
        replicas = max(round(case["replicas"] * rng.choice([0.25, 0.5, 1, 2])), 6)
        near = ring(
            case["jump"],
            J,
            min(rho, 0.95),
            L,
            1,
            replicas,
            case["left"],
            [round(t * later, 2) for t in case["times"]],
        )
        if near["N"] / L > isep.theory.critical_density(model_of(near)) and _is_affordable(near):
            return near


def _is_affordable(case):
    hops = case["N"] * case["times"][-1] * (1 + 8 * case["left"])
    replicas = max(_FEWEST_IN_POOL, _RUNS_IN_POOL * case["replicas"])
    return case["L"] >= 16 and replicas * (5e-7 * case["L"] + 3e-9 * hops) < _DEAREST_POOL


def model_of(case):
    J = case["J"]
    potential = isep.Table(J) if isinstance(J, dict) else isep.Logarithmic(J)
    return isep.Model(case["jump"], potential if J else isep.Free(), 1.0, case["left"])


class Pool:
    def __init__(self, case):
        self.model, self.N, self.L, self.t = (
            model_of(case),
            case["N"],
            case["L"],
            np.array(case["times"], float),
        )
        seed = zlib.crc32(json.dumps(case).encode())
        ensemble = Ensemble.checked(self.model, self.N, self.L, "gibbs", self.t[-1], 0.0, seed, 1, "auto")
        self.history = History(ensemble, (0.0, *self.t.tolist()), self.L)
        self.replicas = replicas = case["replicas"]
        self.size = (
            replicas if replicas % GROUPS else GROUPS * max(replicas // (GROUPS * _PIECES_OF_A_RUN), 1)
        )
        count = GROUPS * math.ceil(max(_FEWEST_IN_POOL, _RUNS_IN_POOL * replicas) / (GROUPS * self.size))
        stride = GROUPS * math.ceil(self.size / GROUPS)
        self.pieces = [self.history.compute(at * stride, self.size, None, math.inf) for at in range(count)]
        self.truth = self.by_sum_rules() if self.model.jump == 1 else self.by_windows()

    def run(self, rng):
        """Pieces without repeats, and with their groups turned, are a run like any other."""
        picked = []
        for at in rng.choice(len(self.pieces), self.replicas // self.size, replace=False):
            each, summed = self.pieces[at]
            picked.append(
                Tally(
                    each,
                    summed
                    | {
                        "pairs": np.roll(
                            summed["pairs"], 0 if self.size % GROUPS else rng.integers(GROUPS), axis=1
                        )
                    },
                )
            )
        tally = join(picked)
        measured = estimates.summarise(self.history, tally)
        return growth.summarise(self.history, tally, measured)

    def by_sum_rules(self):
        """{peak: (all pieces and then without each sixteenth, part, t)}."""
        rho = self.N / self.L
        weight = rho**3 * isep.theory.headway_moments(self.model, rho).variance
        hops = np.concatenate([piece.each["net_hops"][:, 1:] for piece in self.pieces])
        squares = ((hops - hops.mean(axis=0)) ** 2).reshape(GROUPS, -1, len(self.t)).mean(axis=1)
        variance = initial_variance(self.model, rho) + _resampled(squares) / (self.L * weight)
        with np.errstate(invalid="ignore"):
            parts = np.broadcast_arrays(weight, isep.theory.slope(self.model, rho), np.sqrt(variance))
        return {"wave": np.stack(parts, axis=1)}

    def by_windows(self):
        rho, L = self.N / self.L, self.L
        pairs = np.array([piece.summed["pairs"][1:].sum(axis=1) / self.size for piece in self.pieces])
        pairs = pairs.reshape(GROUPS, -1, *pairs.shape[1:]).mean(axis=1)
        level = rho**3 * isep.theory.headway_moments(self.model, rho).variance / L
        samples = _resampled(pairs / L - rho**2 + level)
        speeds = np.array([peak.speed for peak in fluctuations.peaks(self.model, rho).values()])
        spreads = np.concatenate([piece.each["spread"][:, 1:] for piece in self.pieces]).mean(axis=0)
        found = [
            _windowed(samples[:, at], speeds * t, math.sqrt(spreads[at]), self.model.jump) / [[1], [t], [1]]
            for at, t in enumerate(self.t)
        ]
        return dict(zip(growth.NAMES, np.transpose(found, (1, 3, 2, 0)), strict=True))


def initial_variance(model, rho):
    """Of S(x, 0), from the moments of a headway."""
    pmf = isep.theory.headway_pmf(model, rho, 2**15)
    g = np.arange(1, len(pmf) + 1) - 1 / rho
    second, third, fourth = (pmf @ g**n for n in (2, 3, 4))
    return (
        fourth / (6 * second) - second / 2 + (second * rho) ** 2 / 2 - 2 * third * rho / 3 - 1 / (6 * rho**2)
    )


def _resampled(by_group):
    total = by_group.sum(axis=0)
    return np.concatenate([[total / len(by_group)], (total - by_group) / (len(by_group) - 1)])


def _error(samples):
    return samples[1:].std(axis=0) * math.sqrt(len(samples) - 2)


def _windowed(samples, centres, tagged, jump):
    """(peak, part, sample). The wave's window shrinks from all the room there is.

    The carried peak may be lost in noise, so its window follows the spread of a `tagged` particle.
    """
    L = samples.shape[1]
    gap, carried = (centres[1] - centres[0]) % L, _WINDOW * tagged + 3 * jump

    def moments(centre, back, ahead):
        x = (np.arange(L) - centre + L / 2) % L - L / 2
        window = special.ndtr((x + back) / jump) * special.ndtr((ahead - x) / jump)  # soft, for the ripple
        weight, first, second = np.einsum("sx,xn->ns", samples * window, np.vander(x, 3, increasing=True))
        return (
            weight,
            centre + first / weight,
            np.sqrt(np.maximum(second / weight - (first / weight) ** 2, 1)),
        )

    reach, sides = L / 4, np.array([L - gap, gap])
    for _ in range(8):
        share = tagged / (tagged + reach / _WINDOW)
        ahead, back = np.minimum(carried, max(share, 1 / 4) * sides)
        wave = moments(centres[0], *np.minimum(reach, sides - [ahead, back]))
        reach = max(_WINDOW * wave[2][0] + jump, reach / 2)
    return np.array([wave, moments(centres[1], back, ahead)])


@lru_cache(maxsize=1)
def _pool(key):
    case = json.loads(key)
    return Pool(
        case | {"J": {int(g): J for g, J in case["J"].items()}} if isinstance(case["J"], dict) else case
    )


def compare(case, seed):
    pool, rng, found = _pool(json.dumps(case)), np.random.default_rng(seed), defaultdict(list)
    for _ in range(case.get("runs", 1)):
        for name, columns in _compared(pool, pool.run(rng)):
            found[name].append(np.reshape(columns, (3, -1)))
    return {name: np.hstack(columns) for name, columns in found.items()}


def _compared(pool, run):
    for peak, truth in pool.truth.items():
        is_ok = run[f"{peak}_status"][1:] == "ok"
        for part, exact in zip(PARTS, truth[..., is_ok].swapaxes(0, 1), strict=True):
            value, error = (run[f"{peak}_{part}{end}"][1:][is_ok] for end in ("", "_stderr"))
            yield f"{peak}_{part}", (value, np.hypot(error, _error(exact)), exact[0])
        if np.isfinite(exponent := run[f"{peak}_exponent"]):
            # It is the exponent of these times, weighted by the errors of these widths.
            exact = np.polyfit(np.log(pool.t[is_ok]), np.log(exact.T), 1, w=value / error)[0]
            yield (
                f"{peak}_exponent",
                (exponent, np.hypot(run[f"{peak}_exponent_stderr"], _error(exact)), exact[0]),
            )
