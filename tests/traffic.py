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
