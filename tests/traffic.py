"""Made-up detector data, from a curve that is computed here."""

import numpy as np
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
