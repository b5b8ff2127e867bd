"""Made-up detector data, from a curve that is computed here."""

import numpy as np
import pandas as pd
from scipy import signal, stats

LENGTH, FREE_SPEED = 0.0075, 110.0  # km, and km/h


def barrier_curve(E0, d, length=LENGTH, free_speed=FREE_SPEED):
    """Densities and speeds of `LinearBarrier` with I = 1, by the sums over a headway for each z = exp(−λ)."""
    z = 1 / (1 + np.exp(np.linspace(-14, 14, 20_001)))[:, None]
    g = np.arange(1, d + 1)
    terms = np.exp(np.cumsum(E0 * (d - g) / d * (g > 1))) * z**g
    tail = terms[:, -1:] * z / (1 - z)
    mean = ((g * terms).sum(axis=1, keepdims=True) + tail * (d + 1 / (1 - z))) / (
        terms.sum(axis=1, keepdims=True) + tail
    )
    return (1 / (length * mean)).ravel(), free_speed * z.ravel()


def peak(density, speed):
    """The highest flow and its density, from a parabola through the three best points."""
    top = (density * speed).argmax()
    parabola = np.polynomial.Polynomial.fit(
        density[top - 1 : top + 2], (density * speed)[top - 1 : top + 2], 2
    )
    (where,) = parabola.deriv().roots()
    return parabola(where), where


def drifting(rng, rows, memory):
    """Normal noise of spread 1, whose successive values correlate at `memory`."""
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=rows + 2000))[2000:]


def measured(rng, curve, rows=5000, highest=100.0, noise=0.06, memory=0.8):
    """Densities that drift, most of them low, and their speeds with a relative noise that drifts too."""
    density = highest * stats.norm.cdf(drifting(rng, rows, 0.88)) ** 2
    return density, np.interp(density, *curve) * (1 + noise * drifting(rng, rows, memory))


def fortnight(seed=0, days=14, start="2024-03-01"):
    """A detector's table for one lane: whole veh/h and km/h, every five minutes, with rush hours."""
    rng = np.random.default_rng(seed)
    when = pd.date_range(start, periods=288 * days, freq="5min")
    hour, day = (when.hour + when.minute / 60).to_numpy(), np.arange(len(when)) // 288
    rush = sum(np.exp(-(((hour - top) / 1.3) ** 2)) * rng.uniform(25, 85, days)[day] for top in (8, 17))
    density = (3 + 14 * np.sin(np.pi * hour / 24) ** 2 + rush) * rng.uniform(0.9, 1.1, len(when))
    speed = np.interp(density, *barrier_curve(2.2, 6))
    speed *= 1 + rng.normal(0, 0.02, len(when))
    columns = {"flow": density * speed, "speed": speed}
    return pd.DataFrame(
        {"date": when.strftime("%Y-%m-%d"), "time": when.strftime("%H:%M")}
        | {name: values.round().astype(int) for name, values in columns.items()}
        | {"occupancy": (0.65 * density).round(1)}
    )


def rush_hours(rng, days, highest, minutes=5, jitter=0.1):
    """True densities with two rush hours a day, of which the worst reach about `highest`."""
    step = np.arange(days * 1440 // minutes)
    hour, day = step * minutes / 60 % 24, step * minutes // 1440
    heights = rng.uniform(0.3, 1, (2, days)) * (highest / (1 + jitter) - 13)
    rush = sum(
        np.exp(-(((hour - top) / 1.3) ** 2)) * each[day] for top, each in zip((8, 17), heights, strict=True)
    )
    return (3 + 14 * np.sin(np.pi * hour / 24) ** 2 + rush) * rng.uniform(1 - jitter, 1 + jitter, len(step))


def few_jams(rng, rows, highest, jams, length):
    """True densities of free flow, with some jams that build up and clear within `length` rows."""
    density = rng.uniform(2, 14, rows)
    for start in rng.integers(0, rows - length, jams):
        hump = np.sin(np.linspace(0, np.pi, length)) * rng.uniform(0.85, 1, length)
        density[start : start + length] = 12 + (highest - 12) * hump
    return density


def scattered_jam(rng, rows, highest):
    """True densities of free flow, with 100 successive rows whose densities are high and in no order."""
    density, start = rng.uniform(2, 12, rows), rng.integers(rows - 100)
    density[start : start + 100] = rng.uniform(12, highest, 100)
    return density


def breakdowns(rng, days, highest):
    """True densities that jump from free flow into a jam and back, once or twice a day."""
    density = rush_hours(rng, days, 22)
    for start in rng.integers(0, len(density) - 30, 3 * days // 2):
        rows = rng.integers(6, 30)
        level = rng.uniform(0.3, 0.85) * highest
        density[start : start + rows] = np.minimum(level * np.exp(0.12 * drifting(rng, rows, 0.7)), highest)
    return density


def counted(rng, density, speed, minutes):
    """The rows of a detector whose counts scatter by Poisson's law, and whose speeds are off by 2%."""
    counts = rng.poisson(density * speed * minutes / 60)
    speed = speed * rng.normal(1, 0.02, len(speed))
    return (counts * 60 / minutes / speed)[counts > 0], speed[counts > 0]


def other_curve(name):
    """Densities and speeds of a curve of traffic engineering, which no barrier has."""
    k = np.linspace(1e-6, 1 / LENGTH, 40_001)
    return k, FREE_SPEED * {
        "s3": (1 + (k / 26) ** 3.2) ** (-2 / 3.2),
        "triangular": np.minimum(1, 0.2 * (1 / (LENGTH * k) - 1)),
        "underwood": np.exp(-k / 40),
        "drake": np.exp(-((k / 35) ** 2) / 2),
        "newell": 1 - np.exp(-0.25 * (1 / (LENGTH * k) - 1)),
    }[name]
