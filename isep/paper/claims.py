"""Compare each statement of the paper with the results in the stores. Every verdict is computed.

A number agrees if the computed value rounds to the digits that the paper states. An identity agrees if it
holds to within rounding. A statement in words, such as "hardly changes", is tested against a threshold that
is our reading of those words, and that stands beside the claim in the code.
"""

import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import chdtrc

from isep.model.repeats import is_repeat
from isep.paper.names import CENTRES, JUMPS, STRENGTHS, contact, well

Reader = Callable[[str, str], xr.Dataset]
"""A function that opens a store, given the names of its study and of the store."""

_ROUNDING = 1e-10
"""The largest difference that counts as rounding. It is the accuracy to which the exact currents are tested.
"""


class Claim(NamedTuple):
    """One row of the table of claims: what the paper states about a quantity, and what was computed."""

    topic: str
    quantity: str
    stated: str
    computed: str
    agrees: bool | None
    """Whether the two agree, or None for a finding on which the paper is silent."""


def every_claim(read: Reader) -> Iterator[Claim]:
    """Check every claim of the paper against the stores that `read` opens, and yield them topic by topic."""
    for topic, claims in (
        ("No potential", _free),
        ("Model 1", _model1),
        ("Model 2", _model2),
        ("Validation", _validation),
        ("Theorem", _theorem),
    ):
        for claim in claims(read):
            yield Claim(topic, *claim[:3], None if claim[3] is None else bool(claim[3]))


Entry = tuple[str, str, str, Any]
"""A `Claim` without its topic: the quantity, the stated value, the computed value and the verdict."""


def _number(quantity: str, stated: str, computed: Any) -> Entry:
    """Check a number that the paper states. It agrees if the computed value rounds to the stated digits.

    If `stated` ends in "%", `computed` must be in percent too.
    """
    value, unit = float(computed), "%" if stated.endswith("%") else ""
    digits = Decimal(stated.removesuffix("%"))
    half_unit = 10.0 ** int(digits.as_tuple().exponent) / 2
    return (
        quantity,
        stated,
        f"{value:.{len(digits.as_tuple().digits) + 2}g}{unit}",
        abs(value - float(digits)) <= half_unit,
    )


def _vanishes(quantity: str, residual: Any) -> Entry:
    """Check that every element of `residual` is 0 to within rounding. A NaN counts as a disagreement."""
    worst = float(abs(residual).max(skipna=False))
    return quantity, "0", f"{worst:.1e}", worst < _ROUNDING


def _as_text(values: Any, digits: int = 3) -> str:
    """Format numbers as a list with commas, each with so many decimal places."""
    return ", ".join(f"{value:.{digits}f}" for value in np.ravel(values))


def _free(read: Reader) -> Iterator[Entry]:
    """Check the paper's claims on the current without a potential: its peaks, inflections and mean field."""
    free = read("model1", "theory").sel(potential=contact(0), I=list(JUMPS))
    yield _vanishes("Exact less mean-field current", free.current - free.current_mean_field)
    for jump in JUMPS:
        peak = float(free.peak_rho.sel(I=jump)[0])
        yield (
            f"Peak density, I = {jump}",
            f"1/{jump + 1}",
            f"{peak:.10f}",
            abs(peak - 1 / (jump + 1)) < _ROUNDING,
        )
    for jump in JUMPS:
        found = free.inflection_rho.sel(I=jump).dropna("inflection").values
        expected = [2 / (jump + 1)] if jump > 1 else []
        holds = len(found) == len(expected) and np.allclose(found, expected, rtol=_ROUNDING, atol=0)
        yield (
            f"Inflection points, I = {jump}",
            f"2/{jump + 1}" if expected else "none",
            _as_text(found, 10) or "none",
            holds,
        )
    heights = free.peak_current[:, 0].values
    yield (
        "Peak current, I = 1 to 4",
        "rises, below 1/e",
        _as_text(heights),
        (np.diff([*heights, 1 / math.e]) > 0).all(),
    )
    gain = free.curve_current.isel(curve_rho=slice(1, -1)).diff("I", label="lower")
    side = 1 / (gain.I + 1) - gain.curve_rho
    wrong = int(((gain * side <= 0) & (abs(side) > _ROUNDING)).sum())
    yield (
        "Where jump I + 1 carries more than I",
        "ρ < 1/(I + 1)",
        f"{wrong} exceptions in {gain.size}",
        wrong == 0,
    )


def _model1(read: Reader) -> Iterator[Entry]:
    """Check the claims about Model 1, the contact potential, and about the Antal–Schütz model."""
    theory = read("model1", "theory").sel(I=list(JUMPS))
    peaks = theory.sel(potential=[contact(J) for J in STRENGTHS], I=2).isel(peak=0)
    heights, densities = peaks.peak_current.values, peaks.peak_rho.values
    yield (
        "Peak current, J = −1 to 1, I = 2",
        "hardly changes",
        _as_text(heights),
        np.ptp(heights) < 0.1 * heights.mean(),
    )
    yield "Peak density, J = −1 to 1, I = 2", "falls", _as_text(densities), (np.diff(densities) < 0).all()
    overshoot = (peaks.peak_current_mean_field / peaks.peak_current).values
    yield (
        "Mean-field over exact peak, J = −1 to 1",
        "largest for J < 0",
        _as_text(overshoot),
        overshoot.argmax() == 0,
    )

    dilute = theory.current.sel(potential=contact(0.5), rho=0.05).values
    yield (
        "Current at ρ = 0.05, J = 0.5, I = 1 to 4",
        "hardly depends on I",
        _as_text(dilute),
        np.ptp(dilute) < 0.25 * dilute.mean(),
    )
    attractive = theory.sel(potential=contact(1)).isel(curve_rho=slice(1, -1))
    ratio = attractive.curve_current / attractive.curve_current_mean_field
    departure = abs(ratio - 1).max("curve_rho").values
    yield (
        "Largest |J/J_MF − 1|, J = 1, I = 1",
        "tens of percent",
        f"{departure[0]:.0%}",
        0.1 <= departure[0] < 0.6,
    )
    yield (
        "Largest |J/J_MF − 1|, J = 1, I = 1 to 4",
        "grows",
        _as_text(departure),
        (np.diff(departure) > 0).all(),
    )
    jammed = float(ratio.sel(I=4)[-1])
    yield "J/J_MF near jamming, J = 1, I = 4", "above 2", f"{jammed:.3f}", jammed > 2
    tilts = attractive.chemical_potential.sel(rho=0.3).values
    yield "λ at ρ = 0.3, J = 1, I = 1 to 4", "equal, for I* = 1/λ", _as_text(tilts), np.ptp(tilts) < _ROUNDING

    pair = read("antal_schutz", "theory").current.sel(potential=["d2", "antal_schutz"], I=1, rho=0.3).values
    yield (
        "Currents of I = 1, d = 2 and of Antal–Schütz, q = 0.4, ρ = 0.3",
        "equal",
        _as_text(pair, 5),
        np.ptp(pair) < _ROUNDING,
    )


def _model2(read: Reader) -> Iterator[Entry]:
    """Check the claims about Model 2, the Gaussian well: its peak currents and its headway distribution."""
    wells = read("model2", "theory").sel(potential=[well(g0) for g0 in CENTRES], I=2).isel(peak=0)
    for name, words, stated in (
        ("peak_rho", "Peak density", ("0.26", "0.21", "0.32")),
        ("peak_rho_mean_field", "Mean-field peak density", ("0.29", "0.25", "0.27")),
    ):
        for g0, text, value in zip(CENTRES, stated, wells[name].values, strict=True):
            yield _number(f"{words}, g0 = {g0}", text, value)
    for name, words, is_monotonic in (
        ("peak_rho", "Peak", False),
        ("peak_rho_mean_field", "Mean-field peak", True),
    ):
        one_way = abs(np.sign(np.diff(wells[name].values)).sum()) == len(CENTRES) - 1
        stated_trend = "monotonic" if is_monotonic else "not monotonic"
        yield f"{words} density against g0", stated_trend, _as_text(wells[name]), one_way == is_monotonic
    overshoot = 100 * (wells.peak_current_mean_field / wells.peak_current - 1)
    yield _number("Smallest overshoot of the mean-field peak", "31%", overshoot.min())
    yield _number("Largest overshoot of the mean-field peak", "43%", overshoot.max())

    point = wells.sel(potential=well(8), rho=0.15)
    exact, geometric = point.headway_pmf, point.headway_pmf_mean_field
    yield _number("Exact over mean-field P(g = 8), g0 = 8, ρ = 0.15", "4.6", (exact / geometric).sel(g=8))
    yield _number("P(7 ≤ g ≤ 9), exact", "43%", 100 * exact.sel(g=[7, 8, 9]).sum())
    yield _number("P(7 ≤ g ≤ 9), mean field", "15%", 100 * geometric.sel(g=[7, 8, 9]).sum())
    modes = exact.g.values[(exact > exact.shift(g=1, fill_value=0)) & (exact > exact.shift(g=-1))].tolist()
    yield "Modes of that law", "1, 8", _as_text(modes, 0), modes == [1, 8]
    dropped = float((wells.A * np.exp(-wells.mu * (wells.d + 1 - wells.g0) ** 2)).max())
    yield _number("Largest J_g beyond the cut-off d = 16", "5e-18", dropped)
    yield "The same, as a bound", "below 1e-10", f"{dropped:.2g}", dropped < 1e-10


def _validation(read: Reader) -> Iterator[Entry]:
    """Check the claims about finite rings: their exact currents, their limit and the simulations."""
    point = {"potential": "model1", "I": 2, "rho": 0.3}
    theory, rings, kmc = (read("validation", name) for name in ("theory", "canonical", "kmc"))
    for L, stated in ((120, "0.3008"), (240, "0.2986"), (480, "0.2975")):
        yield _number(f"Current of Model 1 at ρ = 0.3, L = {L}", stated, rings.current.sel(point | {"L": L}))
    yield _number("Its limit", "0.29638", theory.current.sel(point))
    fit = read("finite_size", "convergence").sel(point | {"method": "canonical"})
    exponent, error = float(fit.exponent), float(fit.exponent_error)
    yield "Exponent of the approach", "1", f"{exponent:.4f} ± {error:.4f}", abs(exponent - 1) <= error

    kmc = kmc.assign(z_score=kmc.z_score.where(~is_repeat(kmc))).sel(I=2, L=400, start="gibbs")
    for name, words in (("none", "no potential"), ("model1", "Model 1")):
        z = kmc.z_score.sel(potential=name).dropna("rho").values
        misfit = f"χ² = {(z**2).sum():.1f} for {len(z)} points"
        yield (
            f"KMC against the exact current at L = 400, {words}",
            "within error bars",
            misfit,
            chdtrc(len(z), (z**2).sum()) > 1e-3,
        )
    run = kmc.sel(potential="model1", rho=0.3)
    shift, error = float(run.current - run.current_limit), float(run.current_stderr)
    yield "KMC at L = 400 less the limit, Model 1, ρ = 0.3", "–", f"{shift:.5f} ± {error:.5f}", None
    distance = float(abs(run.headway_pmf - theory.headway_pmf.sel(point)).max())
    yield (
        "Largest distance of that run's headway histogram from ν_λ",
        "small",
        f"{distance:.4f}",
        distance < 0.01,
    )


def _theorem(read: Reader) -> Iterator[Entry]:
    """Check the theorem that the Gibbs measure is stationary, on the exact generator of a small ring."""
    driven, balanced = (read(study, "generator").sel(rho=1 / 3, L=12) for study in ("theorem", "equilibrium"))
    ring = "N = 4, L = 12"
    yield _vanishes(
        f"Residual of the Gibbs measure, {ring}", np.maximum(driven.gibbs_residual, balanced.gibbs_residual)
    )
    yield _vanishes("Violation of pairwise balance", driven.pairwise_residual)
    yield _vanishes("Violation of detailed balance, r* = l*", balanced.detailed_residual)
    smallest = float(driven.detailed_residual.min())
    yield "Violation of detailed balance, r* ≠ l*", "above 0", f"{smallest:.2f}", smallest > _ROUNDING
    yield _vanishes("Current for r* = l*", balanced.current)
    exact = read("theorem", "canonical").current.sel(rho=1 / 3, L=12)
    yield _vanishes("Gibbs mean of the classes' currents, less the canonical current", driven.current - exact)
    classes = driven.classes.sel(potential="model1", I=[1, 2, 3])
    yield f"Closed classes for I = 1, 2, 3, {ring}", "–", _as_text(classes, 0), None
