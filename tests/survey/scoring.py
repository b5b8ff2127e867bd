"""Hold error bars against the truth, on inputs that are hard on purpose.

A *part* of the survey is a module of this folder that has:

- `METHOD` and `NAMES`: the store, and those of its variables with a `_stderr` that the part covers;
- `HARD`: cases that once missed. A *case* is a dict of arguments, without a seed;
- `ORDINARY`: cases as users run them, whose bars must also not be much too wide;
- `draw(rng)`: a random case, and `vary(case, rng)`: a neighbour of one;
- `compare(case, seed)`: {name: (value, error, truth)} of one run, as numbers or arrays that broadcast.
  It leaves out what the run's status does not promise. An error of NaN promises nothing either;
- `SHORT` and `LONG`: the `Size` of its survey in `make test` and in `make test-long`.

Try one with `python -m tests.survey.scoring PART DRAWS SEEDS SEARCHES [SEED]`. It prints the worst cases too.
"""

import importlib
import sys
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import stats

REACH = 4.0
MOST_MISSED = 1e-3
WIDEST = 3.0
"""In an ordinary case, the median bar is at most so many times the true scatter."""
_MEDIAN_Z = stats.norm.ppf(0.75)
_CHANCE = 0.01  # of failing a variable that misses exactly as often as it may
_ROUNDING = 1e-9  # of the truth, absolute and relative
_WORST = 8  # the cases that a search goes on from


class Size(NamedTuple):
    draws: int
    """Random cases, besides the hard ones."""
    seeds: int
    """Runs of each case."""
    searches: int = 0
    """Neighbours of the worst cases so far."""


class Trial(NamedTuple):
    """One case, run with several seeds."""

    case: dict
    runs: dict
    """By name, an array for each run. Its rows are the distances from the truth, and their error bars."""

    def z_scores(self, name):
        with np.errstate(divide="ignore", invalid="ignore"):
            return [np.nan_to_num(miss / error, posinf=99, neginf=-99) for miss, error in self.runs[name]]

    def badness(self, name):
        """The share of the values beyond three bars, and more for those beyond four."""
        z = np.abs(np.concatenate(self.z_scores(name)))
        return np.clip(z - 2.5, 0, 2).sum() / (len(z) + 2)

    def width(self, name):
        """The bars against the true scatter, both as root mean squares."""
        miss, error = np.concatenate(self.runs[name], axis=1)
        return np.sqrt((error @ error) / (miss @ miss)) if miss.any() and len(miss) > 3 else np.nan

    def median_width(self, name):
        """The median bar against the true scatter. Unlike in `width`, small values count as large ones do."""
        return _MEDIAN_Z / np.median(np.concatenate(self.uncertain_z(name)))

    def is_too_wide(self, name):
        """Whether `median_width` exceeds WIDEST, by three counting errors of the runs."""
        shares = [np.mean(z < _MEDIAN_Z / WIDEST) for z in self.uncertain_z(name)]
        return np.mean(shares) > 0.5 + 3 * 0.5 / np.sqrt(len(shares))

    def uncertain_z(self, name):
        """|z| in each run, of the values whose bar is above 0."""
        runs = zip(self.z_scores(name), self.runs[name], strict=True) if name in self.runs else ()
        return [abs(z[error > 0]) for z, (_, error) in runs if error.any()]


def trial(part, case, seeds):
    runs = defaultdict(list)
    for seed in seeds:
        for name, columns in part.compare(case, int(seed)).items():
            assert name in part.NAMES
            value, error, truth = (np.ravel(each) for each in np.broadcast_arrays(*columns))
            promised = ~np.isnan(error)
            miss = (value - truth)[promised]
            assert np.isfinite(miss).all(), f"{name} has a bar but no value: {case}, seed {seed}"
            miss[np.abs(miss) <= _ROUNDING * (1 + np.abs(truth[promised]))] = 0
            if promised.any():
                runs[name].append(np.array([miss, error[promised]]))
    return Trial(case, dict(runs))


def survey(part, size, seed):
    """The hard cases, the random ones, and then a search from the worst. Every run has a new seed."""
    rng = np.random.default_rng(seed)

    def tried(case):
        return trial(part, case, rng.integers(2**32, size=size.seeds))

    trials = [tried(case) for case in part.HARD] + [tried(part.draw(rng)) for _ in range(size.draws)]
    badness = [_badness(each) for each in trials]
    for step in range(size.searches):
        name = part.NAMES[step % len(part.NAMES)]
        worst = np.argsort([-each.get(name, -1) for each in badness], kind="stable")[:_WORST]
        trials.append(tried(part.vary(trials[rng.choice(worst)].case, rng)))
        badness.append(_badness(trials[-1]))
    return trials


def _badness(trial):
    return {name: trial.badness(name) for name in trial.runs}


class Score(NamedTuple):
    name: str
    values: int
    """Those with a bar above 0, and those that miss."""
    misses: np.ndarray
    """In each run."""
    spread: float
    """Of the z-scores."""
    widths: np.ndarray
    """Of the cases: the median, and the ninth decile."""

    @property
    def holds(self):
        """Within counting error. The values of one run miss together, so misses are counted in clumps."""
        missed = self.misses.sum()
        clump = (self.misses**2).sum() / missed if missed else 1
        return stats.poisson.sf(round(missed / clump) - 1, MOST_MISSED * self.values / clump) > _CHANCE

    def __str__(self):
        missed = self.misses.sum()
        return (
            f"{self.name}: {missed} of {self.values:,} miss ({missed / max(self.values, 1):.3%}), "
            f"spread of z {self.spread:.2f}, bar over scatter {self.widths[0]:.2f} (9 in 10 below "
            f"{self.widths[1]:.1f})"
        )


def score(trials, name):
    trials = [each for each in trials if name in each.runs]
    # A value that is certain and right says nothing of the bars.
    runs = [
        z[(error > 0) | (z != 0)]
        for each in trials
        for z, (_, error) in zip(each.z_scores(name), each.runs[name], strict=True)
    ]
    z = np.concatenate([[], *runs])
    widths = [width for each in trials if np.isfinite(width := each.width(name))]
    misses = np.array([(np.abs(each) > REACH).sum() for each in runs], int)
    spread = np.sqrt(np.mean(z**2)) if len(z) else np.nan
    return Score(name, len(z), misses, spread, np.quantile(widths or [np.nan], [0.5, 0.9]))


def report(trials, name, most=3):
    """A variable's score, and its worst cases that miss."""
    lines = [str(score(trials, name))]
    for each in sorted((each for each in trials if name in each.runs), key=lambda each: -each.badness(name))[
        :most
    ]:
        z = np.abs(np.concatenate(each.z_scores(name)))
        if z.max() > REACH:
            lines.append(f"    {(z > REACH).sum()} of {len(z)}, up to {z.max():.1f}: {each.case}")
    return "\n".join(lines)


def assert_holds(part, trials, fewest=0):
    print("\n".join(report(trials, name) for name in part.NAMES))
    scores = [score(trials, name) for name in part.NAMES]
    assert [str(each) for each in scores if not each.holds or each.values < fewest] == []


def assert_not_too_wide(part, runs, seed):
    """Hold the bars of the ordinary cases from both sides. Between them, they must cover every variable."""
    rng = np.random.default_rng(seed)
    trials = [trial(part, case, rng.integers(2**32, size=runs)) for case in part.ORDINARY]
    with_bars = {name: [each for each in trials if each.uncertain_z(name)] for name in part.NAMES}
    for name, found in with_bars.items():
        print(name, *(f"{each.median_width(name):.1f}" for each in found))
    assert all(with_bars.values())
    assert all(score(trials, name).holds for name in part.NAMES)
    assert [
        (name, each.case) for name in part.NAMES for each in with_bars[name] if each.is_too_wide(name)
    ] == []


if __name__ == "__main__":
    chosen, numbers = importlib.import_module(f"tests.survey.{sys.argv[1]}"), [*map(int, sys.argv[2:]), 0]
    found = survey(chosen, Size(*numbers[:3]), seed=numbers[3])
    print("\n".join(report(found, name, most=5) for name in chosen.NAMES))
