"""Every name in a result: what it means, its units, and its own dimensions."""

from collections.abc import Mapping
from typing import NamedTuple


class Variable(NamedTuple):
    long_name: str
    units: str = "1"
    dims: tuple[str, ...] = ()
    """The dimensions that it has beyond those of the grid."""


RATE, SITES, DENSITY, SPEED = "1/time", "site", "1/site", "site/time"
UNKNOWN_UNITS = "unknown"

SHARED: dict[str, Variable] = {
    # Axes
    "potential": Variable("name of the potential"),
    "I": Variable("jump length", SITES),
    "rule": Variable("name of the hop rule"),
    "right": Variable("bare rate r* of hops to the right", RATE),
    "left": Variable("bare rate l* of hops to the left", RATE),
    "rho": Variable("density", DENSITY),
    "L": Variable("length of the ring", SITES),
    "start": Variable("initial configuration"),
    "g": Variable("headway", SITES),
    "t": Variable("time since the warm-up", "time"),
    "time": Variable("model time that each replica is observed for", "time"),
    "warmup": Variable("model time that is simulated before the observation", "time"),
    "site": Variable("site", SITES),
    "kind": Variable("kind of the potential"),
    "parameters": Variable("parameters of the potential, as JSON"),
    # Results
    "current": Variable("stationary current", RATE),
    "current_widening": Variable("current_stderr over the plain standard error of the replicas"),
    "c1": Variable("coefficient of 1/L in the current", SPEED),
    "headway_pmf": Variable("probability of the headway", dims=("g",)),
    "headway_tail": Variable("probability of a headway beyond the last g"),
    "N": Variable("number of particles"),
    "density": Variable("density", DENSITY),
    "current_limit": Variable("thermodynamic current at the density N/L", RATE),
    "c1_limit": Variable("coefficient of 1/L at the density N/L", SPEED),
    "current_exact": Variable("exact current: canonical for gibbs, else the mean over the sectors", RATE),
    "z_score": Variable("deviation from the exact current, in standard errors"),
    "replicas": Variable("number of replicas"),
    "hops": Variable("hops observed, in both directions and all replicas"),
    "cpu_seconds": Variable("CPU time in the kernel", "s"),
    "status": Variable("whether the numbers can be used, and if not, why"),
    "kernel": Variable("kernel that ran the replicas"),
    "stopped_by": Variable("the setting that fixed the number of replicas"),
}

THEORY = {
    "solvable": Variable("whether the stationary headways of the rule are independent"),
    "driven": Variable("whether the rule's hops to the right and to the left differ"),
    "peak": Variable("number of the peak, by rising density"),
    "inflection": Variable("number of the inflection point, by rising density"),
    "curve_rho": Variable("density, on a fine grid for drawing", DENSITY),
    "current_mean_field": Variable("mean-field current", RATE),
    "current_free": Variable("current without a potential", RATE),
    "current_sun_tan": Variable("Sun–Tan mean-field flux", RATE),
    "current_lwr": Variable("Lighthill–Whitham–Richards parabola", RATE),
    "chemical_potential": Variable("chemical potential λ", DENSITY),
    "slope": Variable("dJ/dρ", SPEED),
    "curvature": Variable("d²J/dρ²", "site²/time"),
    "diffusion": Variable("coefficient of diffusion, without a drive", "site²/time"),
    "mobility": Variable("mobility, without a drive", SPEED),
    "optimal_jump": Variable("optimal jump length 1/λ, at fixed λ", SITES),
    "headway_mean": Variable("mean headway, without a condensate", SITES),
    "headway_variance": Variable("variance of the headway", "site²"),
    "headway_third_moment": Variable("third central moment of the headway", "site³"),
    "headway_pmf_mean_field": Variable("geometric law of the headway", dims=("g",)),
    "energy": Variable("interaction potential J_g", dims=("g",)),
    "critical_density": Variable("density below which the ring condenses", DENSITY),
    "peak_rho": Variable("density at a peak of the current", DENSITY, ("peak",)),
    "peak_current": Variable("current at a peak", RATE, ("peak",)),
    "peak_rho_mean_field": Variable("density at a peak of the mean-field current", DENSITY, ("peak",)),
    "peak_current_mean_field": Variable("mean-field current at its peak", RATE, ("peak",)),
    "inflection_rho": Variable("density at an inflection point", DENSITY, ("inflection",)),
}

GENERATOR = {
    "closed_class": Variable("number of the closed class"),
    "states": Variable("number of configurations"),
    "classes": Variable("number of closed classes"),
    "gibbs_residual": Variable("largest relative mismatch of the flows into and out of a configuration"),
    "pairwise_residual": Variable("largest relative violation of pairwise balance"),
    "detailed_residual": Variable("largest relative violation of detailed balance"),
    "class_size": Variable("number of configurations in the class", dims=("closed_class",)),
    "class_weight": Variable("Gibbs probability of the class", dims=("closed_class",)),
    "class_current": Variable("current of the class, from its null vector", RATE, ("closed_class",)),
}

SPECTRUM = {
    "state": Variable("number of the configuration"),
    "order": Variable("order of the cumulant"),
    "bias": Variable("bias s, which weights a hop of k sites by exp(s k)"),
    "probability": Variable("stationary probability of the configuration", dims=("state",)),
    "gap": Variable("least rate of decay of the closed class of the start", RATE),
    "cumulant": Variable("cumulant of the sum Y of all hop lengths in sites, over time", RATE, ("order",)),
    "scgf": Variable("scaled cumulant generating function of Y, ln⟨exp(s Y)⟩ over time", RATE, ("bias",)),
}

RULE_GENERATOR = GENERATOR | {
    "current": Variable("long-time current from a uniform start", RATE),
    "transient_states": Variable("number of configurations that are in no closed class"),
    "class_weight": Variable("chance that a uniform start ends in the class", dims=("closed_class",)),
}

RING = {
    "replica": Variable("number of the replica"),
    "particle": Variable("number of the particle"),
    "frozen_fraction": Variable("share of the replicas in which no particle can hop"),
    "largest_headway": Variable("mean of the largest headway", SITES),
    "hop_variance": Variable("variance of the net number of hops within a sector, over time", RATE),
    "hop_variance_status": Variable("whether hop_variance is its long-time value, and if not, why"),
    "replica_current": Variable("current of one replica", RATE, ("replica",)),
    "replica_sector_current": Variable("exact current of that replica's sector", RATE, ("replica",)),
    "occupation": Variable("occupation of the site", dims=("t", "site")),
    "position": Variable("site of the particle, not wrapped around the ring", SITES, ("t", "particle")),
}

RULE_RING = RING | {
    "hop_length": Variable("signed length of a hop", SITES),
    "hop_rate": Variable("hops of this length that leave a site in unit time", RATE, ("hop_length",)),
    "current_exact": Variable("exact long-time current from this start, where it is known", RATE),
    "warmup": Variable("warm-up used, as a mean over the replicas", "time"),
    "kernel": Variable("kernel that made most of the observed hops"),
}

OBSERVE = {
    "not_finite": Variable("entries that were NaN or infinite, and in how many replicas"),
}

CONVERGENCE = {
    "method": Variable("source of the fitted currents"),
    "exponent": Variable("p in J_L − J ∝ L^−p"),
    "c1_theory": Variable("coefficient of 1/L, in closed form", SPEED),
    "current_extrapolated": Variable("current extrapolated to infinite L", RATE),
    "current_theory": Variable("thermodynamic current", RATE),
    "chi2_per_dof": Variable("χ² of the fit to simulated currents that gives c1, per degree of freedom"),
}

WAVES = {
    "step": Variable("name of the step in density"),
    "xi": Variable("x/t at the centre of a bin", SPEED),
    "rho_left": Variable("initial density at x < 0", DENSITY),
    "rho_right": Variable("initial density at x ≥ 0", DENSITY),
    "density": Variable("density", DENSITY, ("xi",)),
    "density_scalar": Variable("density by the scalar conservation law", DENSITY, ("xi",)),
    "density_two_field": Variable("density by the two-field theory", DENSITY, ("xi",)),
    "flux": Variable("flux through the origin, averaged over the run", RATE),
    "flux_widening": Variable("flux_stderr over the plain standard error of the replicas"),
    "flux_scalar": Variable("flux through the origin by the scalar conservation law", RATE),
    "flux_two_field": Variable("flux through the origin by the two-field theory", RATE),
    "distance_scalar": Variable("∫|density − density_scalar| dξ", RATE),
    "distance_two_field": Variable("∫|density − density_two_field| dξ", RATE),
    "distance_noise": Variable("distance that the error bars alone would give", RATE),
}

OPEN_ROAD = {
    "L": Variable("length of the road", SITES),
    "road": Variable("name of the road"),
    "road_kind": Variable("kind of the road"),
    "road_parameters": Variable("parameters of the road, as JSON"),
    **{f"road_{key}": Variable(f"parameter {key} of the road") for key in ("at", "speed")},
    "road_width": Variable("parameter width of the road", SITES),
    "slowest_speed": Variable(
        "smallest speed factor of the road, such as the rate of a gene's slowest codon"
    ),
    "rho_left": Variable("density of the left reservoir", DENSITY),
    "rho_right": Variable("density of the right reservoir", DENSITY),
    "alpha": Variable("rate of entry", RATE),
    "beta": Variable("rate of exit", RATE),
    "density": Variable("density", DENSITY, ("site",)),
    "travel_time": Variable("mean time that a particle spends on a one-way road", "time"),
    "bulk_density": Variable("mean density of the middle third", DENSITY),
    "current_exact": Variable("exact current, where it is known or cheap", RATE),
    "warmup": Variable("warm-up used, as a mean over the replicas", "time"),
    "current_two_field": Variable("current of a long plain road by the two-field theory", RATE),
    "current_scalar": Variable("current of a long plain road by the scalar law", RATE),
    "current_fick": Variable("current of a plain road without a drive, by Fick's law", RATE),
    "fick_coefficient": Variable("current of a plain road without a drive, times L + I", SPEED),
    "bulk_density_two_field": Variable("bulk density of a long plain road by the two-field theory", DENSITY),
    "bulk_density_scalar": Variable("bulk density of a long plain road by the scalar law", DENSITY),
    "phase": Variable("phase of a long plain road by the two-field theory"),
}

_T = ("t",)
_PEAKS = {"wave": "the wave", "carried": "the peak that the particles carry"}
_OF_A_PEAK = {
    "speed": Variable("mean position of {}, over time", SPEED, _T),
    "weight": Variable("area of {}", DENSITY, _T),
    "width": Variable("standard deviation of {}", SITES, _T),
    "status": Variable("whether {} could be measured, and if not, why", dims=_T),
    "exponent": Variable("p in width ∝ t^p, of {}"),
    "exponent_status": Variable("whether the exponent of {} is the predicted one, and if not, why"),
}
DYNAMICS = {
    "t": Variable("time since the start", "time"),
    "x": Variable("distance, at the middle of a bin", SITES),
    "k": Variable("wave number", DENSITY),
    "current": Variable("instantaneous current", RATE, _T),
    "current_widening": SHARED["current_widening"]._replace(dims=_T),
    "hops_mean": Variable("mean of the net number of hops so far", dims=_T),
    "hops_variance": Variable("variance of the net number of hops so far", dims=_T),
    "tagged_mean": Variable("mean displacement of one particle", SITES, _T),
    "tagged_variance": Variable("variance of the displacement of one particle", "site²", _T),
    "tagged_variance_on_ring": Variable("predicted tagged variance, with its term in t²/L", "site²", _T),
    "correlation": Variable("⟨n(y + x, t) n(y, 0)⟩ − (N/L)²", "1/site²", ("t", "x")),
    "structure_factor": Variable("structure factor at equal times", DENSITY, ("t", "k")),
    **{
        f"{name}_{key}": each._replace(long_name=each.long_name.format(peak))
        for name, peak in _PEAKS.items()
        for key, each in _OF_A_PEAK.items()
    },
}

_OF_A_CURVE = {
    "speed": Variable("fitted speed", "{speed}", ("bin",)),
    "curve_speed": Variable("fitted speed, on a fine grid", "{speed}", ("curve_density",)),
    "error": Variable("root mean square error of the bins", "{speed}"),
    "error_held_out": Variable("error on rows that the fit did not see", "{speed}"),
    "error_by_split": Variable("error on the held-out half of one split", "{speed}", ("split",)),
}
CALIBRATION = {
    "bin": Variable("number of the bin of density"),
    "split": Variable("number of the held-out half of the rows"),
    "baseline": Variable("name of the baseline"),
    "density": Variable("mean density of the bin", "{density}"),
    "curve_density": Variable("density, on a fine grid for drawing", "{density}"),
    "length": Variable("road that a particle takes in a jam", "{length}"),
    "free_speed": Variable("speed on an empty road", "{speed}"),
    "capacity": Variable("highest flow", "{flow}"),
    "density_at_capacity": Variable("density at the highest flow", "{density}"),
    "capacity_measured": Variable("highest flow that the data show without a model", "{flow}"),
    "speed_limit": Variable("speed limit", "{speed}"),
    "limited_flow": Variable("highest flow at or below the speed limit", "{flow}", ("speed_limit",)),
    "lack_of_fit": Variable("distance of the bins from the curve, over what their errors explain"),
    "lack_of_fit_p_value": Variable("chance of such a lack of fit if the model is true"),
    "density_noise": Variable("most noise that the densities may still have, over the highest density"),
    "rejected": Variable("names of the numbers that describe a curve which the data reject"),
    "site_length": Variable("length of a site", "{site}"),
    "time_unit": Variable("unit of model time", "{time}"),
    "speed_measured": Variable("mean measured speed", "{speed}", ("bin",)),
    "unidentified": Variable("names of the numbers that the data do not fix"),
    **_OF_A_CURVE,
    **{
        f"baseline_{name}": Variable(f"{each.long_name}, of a baseline", each.units, ("baseline", *each.dims))
        for name, each in _OF_A_CURVE.items()
    },
    **{
        f"cloud_{kind}": Variable(f"{kind} at the middle of a cell", f"{{{kind}}}")
        for kind in ("density", "speed", "flow")
    },
    **{
        f"{kind}_cloud": Variable("number of rows", dims=("cloud_density", f"cloud_{kind}"))
        for kind in ("speed", "flow")
    },
}
"""Its units are those of the data, which `calibration` fills in."""

_EARLIER = SHARED | THEORY | GENERATOR | RING | CONVERGENCE | WAVES | OPEN_ROAD | DYNAMICS
LATER_NAMES = frozenset(
    {
        "alpha",
        "beta",
        "travel_time",
        "slowest_speed",
        "current_widening",
        "flux_widening",
        *("time", "diffusion", "mobility", "current_fick", "fick_coefficient", "chi2_per_dof"),
        *("gap", "order", "cumulant", "bias", "scgf", "state", "probability"),
        *("rule", "solvable", "driven", "transient_states", "hop_length", "hop_rate"),
        *(CALIBRATION.keys() - _EARLIER.keys()),
    }
)
"""A formula's parameter could already have one of these. It keeps it, but for a store that uses the name."""

ALL = SPECTRUM | CALIBRATION | RULE_GENERATOR | RULE_RING | _EARLIER
"""For asking whether a name is taken. Its meaning may differ between stores."""


def calibration(units: Mapping[str, str]) -> dict[str, Variable]:
    units = {"site": units["length"], **units}
    return {name: each._replace(units=each.units.format_map(units)) for name, each in CALIBRATION.items()}


def scaling(units: str, size: str) -> dict[str, Variable]:
    """Describe a power law that was fitted to values with these units, along the coordinate `size`."""
    return {
        "limit": Variable(f"constant term of the power law in {size}", units),
        "amplitude": Variable(f"factor of {size}^(−exponent)", UNKNOWN_UNITS),
        "exponent": Variable(f"p in limit + amplitude × {size}^(−p)"),
        "chi2_per_dof": Variable("χ² per degree of freedom"),
        "sizes_used": Variable("number of values that were fitted"),
    }


def describe(name: str, own: Mapping[str, Variable] | None = None) -> Variable:
    """Look a name up in a store's `own` table, then in SHARED. An error or a curve follows its variable."""
    if known := (own or {}).get(name) or SHARED.get(name):
        return known
    if name.startswith("curve_"):
        base = describe(name.removeprefix("curve_"), own)
        return base._replace(long_name=f"{base.long_name}, on the fine grid", dims=("curve_rho",))
    if name.startswith("fitted_") and not name.endswith("_stderr") and own and "free_speed" in own:
        return Variable(f"fitted parameter {name.removeprefix('fitted_')} of the potential")
    stem, _, suffix = name.rpartition("_")
    words, base = (
        {"stderr": "standard error of", "error": "error of", "theory": "prediction of"}[suffix],
        describe(stem, own),
    )
    return base._replace(long_name=f"{words}: {base.long_name}")
