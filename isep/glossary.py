"""The meaning, the units and the dimensions of every variable and coordinate that a result can hold.

SHARED has the names that several stores use. Each other table belongs to one kind of store, and may give a
shared name another meaning there. A `long_name` is stored with its variable and is its line in the manual.
xarray also prints it on the axis of a plot, so those of the grid's axes are kept short.
"""

from collections.abc import Mapping
from typing import NamedTuple


class Variable(NamedTuple):
    """The description of one stored variable or coordinate."""

    long_name: str
    units: str = "1"
    dims: tuple[str, ...] = ()
    """The variable's own dimensions, which follow those of the store's grid."""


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
    "g": Variable("headway (empty sites ahead, plus 1)", SITES),
    "t": Variable("time since the warm-up", "time"),
    "time": Variable("model time for which each replica is measured", "time"),
    "warmup": Variable("model time that is simulated before the measurement starts", "time"),
    "site": Variable("site", SITES),
    "kind": Variable("kind of the potential"),
    "parameters": Variable("parameters of the potential, as JSON"),
    # Results
    "current": Variable("stationary current", RATE),
    "current_widening": Variable("current_stderr divided by the plain standard error of the replicas' mean"),
    "c1": Variable("finite-size coefficient c1 in J_L = J + c1/L + …", SPEED),
    "headway_pmf": Variable("probability that a headway equals g", dims=("g",)),
    "headway_tail": Variable("probability that a headway exceeds the last stored g"),
    "N": Variable("number of particles"),
    "density": Variable("actual density N/L", DENSITY),
    "current_limit": Variable("current of an infinite ring at the density N/L", RATE),
    "c1_limit": Variable("finite-size coefficient c1 in closed form, at the density N/L", SPEED),
    "current_exact": Variable(
        "exact stationary current (canonical for the start gibbs, else the mean over the replicas' sectors)",
        RATE,
    ),
    "z_score": Variable("simulated minus exact current, in standard errors"),
    "replicas": Variable("number of replicas"),
    "hops": Variable("number of hops during the measurement, in both directions and all replicas"),
    "cpu_seconds": Variable("CPU time spent in the simulation kernel", "s"),
    "status": Variable("whether the point's numbers can be used, and if not, why"),
    "kernel": Variable("name of the kernel (simulation algorithm) that ran the replicas"),
    "stopped_by": Variable("config key that decided the number of replicas"),
}

THEORY = {
    "solvable": Variable("whether the rule has a stationary product measure and no transient configuration"),
    "driven": Variable("whether the rule's hops to the right differ from those to the left"),
    "peak": Variable("index of a maximum of the absolute current, by rising density"),
    "inflection": Variable("index of an inflection point of the current, by rising density"),
    "curve_rho": Variable("density, on a fine grid for drawing", DENSITY),
    "current_mean_field": Variable("current in the mean-field approximation", RATE),
    "current_free": Variable("current of the same model without its potential", RATE),
    "current_sun_tan": Variable("current by the mean-field formula of Sun and Tan", RATE),
    "current_lwr": Variable("current by the Lighthill–Whitham–Richards parabola", RATE),
    "chemical_potential": Variable("chemical potential λ, which sets the mean headway", DENSITY),
    "slope": Variable("slope dJ/dρ of the current against the density", SPEED),
    "curvature": Variable("curvature d²J/dρ² of the current against the density", "site²/time"),
    "diffusion": Variable("diffusion coefficient D in Fick's law (NaN with a drive)", "site²/time"),
    "mobility": Variable("mobility σ in J = σF/2 for a weak force F (NaN with a drive)", SPEED),
    "optimal_jump": Variable("jump length 1/λ, which maximises the current at fixed λ", SITES),
    "headway_mean": Variable("mean headway, not counting the one huge headway of a condensed phase", SITES),
    "headway_variance": Variable("variance of the headway", "site²"),
    "headway_third_moment": Variable("third central moment of the headway", "site³"),
    "headway_pmf_mean_field": Variable(
        "probability that a headway equals g, in mean field (geometric distribution)", dims=("g",)
    ),
    "energy": Variable("interaction potential J_g at the headway g", dims=("g",)),
    "critical_density": Variable(
        "density below which one headway takes a finite share of the ring (condensation)", DENSITY
    ),
    "peak_rho": Variable("density at a maximum of the absolute current", DENSITY, ("peak",)),
    "peak_current": Variable("current at a maximum", RATE, ("peak",)),
    "peak_rho_mean_field": Variable("density at a maximum in mean field", DENSITY, ("peak",)),
    "peak_current_mean_field": Variable("mean-field current at a maximum", RATE, ("peak",)),
    "inflection_rho": Variable("density at an inflection point of the current", DENSITY, ("inflection",)),
}

GENERATOR = {
    "closed_class": Variable("index of the closed class (ergodic component)"),
    "states": Variable("number of configurations of the ring"),
    "classes": Variable("number of closed classes (ergodic components)"),
    "gibbs_residual": Variable("largest relative violation of stationarity by the Gibbs measure"),
    "pairwise_residual": Variable("largest relative violation of pairwise balance by the Gibbs measure"),
    "detailed_residual": Variable("largest relative violation of detailed balance by the Gibbs measure"),
    "class_size": Variable("number of configurations in the closed class", dims=("closed_class",)),
    "class_weight": Variable(
        "probability of the closed class under the Gibbs measure", dims=("closed_class",)
    ),
    "class_current": Variable("stationary current within the closed class", RATE, ("closed_class",)),
}

SPECTRUM = {
    "state": Variable("index of the configuration"),
    "order": Variable("order of the cumulant"),
    "bias": Variable("bias s, which weights a hop of k sites by exp(s k)"),
    "probability": Variable("stationary probability of the configuration", dims=("state",)),
    "gap": Variable("spectral gap (slowest relaxation rate) of the start's closed class", RATE),
    "cumulant": Variable(
        "long-time cumulant of Y, the sum of all signed hop lengths, per unit time", RATE, ("order",)
    ),
    "scgf": Variable(
        "scaled cumulant generating function ln⟨exp(s Y)⟩/t of Y, the sum of all signed hop lengths",
        RATE,
        ("bias",),
    ),
}

RULE_GENERATOR = GENERATOR | {
    "current": Variable("long-time current from a uniformly random start", RATE),
    "transient_states": Variable("number of transient configurations, which lie in no closed class"),
    "class_weight": Variable(
        "probability that a uniformly random start ends in the closed class", dims=("closed_class",)
    ),
}
"""The variables of `generator` for a hop rule, which in general has no Gibbs measure."""

RING = {
    "replica": Variable("index of the replica"),
    "particle": Variable("index of the particle"),
    "frozen_fraction": Variable("fraction of the replicas in which no particle can hop at the end"),
    "largest_headway": Variable("largest headway on the ring, averaged over time and replicas", SITES),
    "hop_variance": Variable(
        "variance of the net hop count among replicas of one sector, per unit time", RATE
    ),
    "hop_variance_status": Variable("whether hop_variance has reached its long-time value, and if not, why"),
    "replica_current": Variable("current measured in one replica", RATE, ("replica",)),
    "replica_sector_current": Variable(
        "exact current of the sector that the replica is in", RATE, ("replica",)
    ),
    "occupation": Variable("occupation of the site", dims=("t", "site")),
    "position": Variable("site of the particle, not wrapped around the ring", SITES, ("t", "particle")),
}
"""The variables of simulated rings, in `kmc` and `trajectory`."""

RULE_RING = RING | {
    "hop_length": Variable("length of a hop, negative for a hop to the left", SITES),
    "hop_rate": Variable("number of hops of this length per site and unit time", RATE, ("hop_length",)),
    "current_exact": Variable("exact long-time current from this start, where it is known", RATE),
    "warmup": Variable("model time spent on the warm-up, as a mean over the replicas", "time"),
    "kernel": Variable("name of the kernel (simulation algorithm) that made most of the measured hops"),
}
"""The variables of `kmc` for a hop rule."""

OBSERVE = {
    "not_finite": Variable(
        "names of the function's results that were NaN or infinite, and in how many replicas"
    ),
}

CONVERGENCE = {
    "method": Variable("method whose currents were fitted (canonical or kmc)"),
    "exponent": Variable("fitted exponent p in J_L − J ∝ L^−p"),
    "c1_theory": Variable("finite-size coefficient c1 in closed form", SPEED),
    "current_extrapolated": Variable("current extrapolated to infinite L", RATE),
    "current_theory": Variable("current of an infinite ring in closed form", RATE),
    "chi2_per_dof": Variable("χ² per degree of freedom of the fit that gives c1 (NaN for exact currents)"),
}

WAVES = {
    "step": Variable("name of the step in density"),
    "xi": Variable("ξ = x/t at the centre of a bin", SPEED),
    "rho_left": Variable("initial density at x < 0", DENSITY),
    "rho_right": Variable("initial density at x ≥ 0", DENSITY),
    "density": Variable("simulated density", DENSITY, ("xi",)),
    "density_scalar": Variable("density predicted by the scalar conservation law", DENSITY, ("xi",)),
    "density_two_field": Variable("density predicted by the two-field theory", DENSITY, ("xi",)),
    "flux": Variable("simulated current through x = 0, averaged over time", RATE),
    "flux_widening": Variable("flux_stderr divided by the plain standard error of the replicas' mean"),
    "flux_scalar": Variable("current through x = 0 predicted by the scalar conservation law", RATE),
    "flux_two_field": Variable("current through x = 0 predicted by the two-field theory", RATE),
    "distance_scalar": Variable("area between the profiles density and density_scalar, against ξ", RATE),
    "distance_two_field": Variable(
        "area between the profiles density and density_two_field, against ξ", RATE
    ),
    "distance_noise": Variable(
        "area between the simulated and the true profile that noise alone would give", RATE
    ),
}

OPEN_ROAD = {
    "L": Variable("length of the road", SITES),
    "road": Variable("name of the road"),
    "road_kind": Variable("kind of the road"),
    "road_parameters": Variable("parameters of the road, as JSON"),
    "road_at": Variable("position of the bottleneck, as a fraction of the road"),
    "road_speed": Variable("speed factor of the bottleneck"),
    "road_width": Variable("width of the bottleneck", SITES),
    "slowest_speed": Variable(
        "smallest speed factor of the road, such as the rate of a gene's slowest codon"
    ),
    "rho_left": Variable("density of the left reservoir", DENSITY),
    "rho_right": Variable("density of the right reservoir", DENSITY),
    "alpha": Variable("rate of entry α", RATE),
    "beta": Variable("rate of exit β", RATE),
    "density": Variable("stationary density", DENSITY, ("site",)),
    "travel_time": Variable(
        "mean time that a particle spends on the road (NaN unless particles flow and hop one way only)",
        "time",
    ),
    "bulk_density": Variable("mean density in the middle third of the road", DENSITY),
    "current_exact": Variable(
        "exact current, where it has a closed form or the road is small enough to solve", RATE
    ),
    "warmup": Variable("model time spent on the warm-up, as a mean over the replicas", "time"),
    "current_two_field": Variable("current of a long plain road, predicted by the two-field theory", RATE),
    "current_scalar": Variable(
        "current of a long plain road, predicted by the scalar conservation law", RATE
    ),
    "current_fick": Variable("current of a plain road without a drive, predicted by Fick's law", RATE),
    "fick_coefficient": Variable("current_fick × (L + I), which does not depend on L", SPEED),
    "bulk_density_two_field": Variable(
        "bulk density of a long plain road, predicted by the two-field theory", DENSITY
    ),
    "bulk_density_scalar": Variable(
        "bulk density of a long plain road, predicted by the scalar conservation law", DENSITY
    ),
    "phase": Variable("phase of a long plain road, predicted by the two-field theory"),
}

_T = ("t",)
_PEAKS = {
    "wave": "the correlation peak of the density wave",
    "carried": "the correlation peak that the particles carry",
}
_OF_A_PEAK = {
    "speed": Variable("speed (mean position divided by t) of {}", SPEED, _T),
    "weight": Variable("area under {}", DENSITY, _T),
    "width": Variable("width (standard deviation) of {}", SITES, _T),
    "status": Variable("whether {} could be measured, and if not, why", dims=_T),
    "exponent": Variable("exponent p in width ∝ t^p, for {}"),
    "exponent_status": Variable("whether the exponent of {} is the predicted one, and if not, why"),
}
"""The variables that each of the two peaks of the correlation function has. `{}` stands for the peak."""
DYNAMICS = {
    "t": Variable("time since the start", "time"),
    "x": Variable("distance between two sites, at the centre of a bin", SITES),
    "k": Variable("wave number", DENSITY),
    "current": Variable("instantaneous current", RATE, _T),
    "current_widening": SHARED["current_widening"]._replace(dims=_T),
    "hops_mean": Variable(
        "mean of all particles' net hop count (right minus left) up to the time t", dims=_T
    ),
    "hops_variance": Variable(
        "variance of all particles' net hop count (right minus left) up to the time t", dims=_T
    ),
    "tagged_mean": Variable("mean displacement of a tagged particle", SITES, _T),
    "tagged_variance": Variable("variance of the displacement of a tagged particle", "site²", _T),
    "tagged_variance_on_ring": Variable(
        "tagged_variance_theory with the finite ring's correction of order t²/L", "site²", _T
    ),
    "correlation": Variable(
        "density correlation S(x, t) = ⟨n(y + x, t) n(y, 0)⟩ − (N/L)²", "1/site²", ("t", "x")
    ),
    "structure_factor": Variable("static structure factor of the density at the time t", DENSITY, ("t", "k")),
    **{
        f"{name}_{key}": each._replace(long_name=each.long_name.format(peak))
        for name, peak in _PEAKS.items()
        for key, each in _OF_A_PEAK.items()
    },
}

_OF_A_CURVE = {
    "speed": Variable("fitted speed at the mean density of the bin", "{speed}", ("bin",)),
    "curve_speed": Variable("fitted speed at the densities curve_density", "{speed}", ("curve_density",)),
    "error": Variable(
        "root mean square difference between the fitted speed and the bins' mean speeds", "{speed}"
    ),
    "error_held_out": Variable(
        "root mean square error of the bins' speeds on held-out data (cross-validation)", "{speed}"
    ),
    "error_by_split": Variable(
        "root mean square error of the bins' speeds on the held-out half of one split", "{speed}", ("split",)
    ),
}
"""The variables that a model's fitted curve has, and with the prefix `baseline_` each baseline's too."""
CALIBRATION = {
    "bin": Variable("index of the bin of density"),
    "split": Variable("index of a split of the data into a fitted and a held-out half"),
    "baseline": Variable("name of the baseline, a standard curve that is fitted for comparison"),
    "density": Variable("mean density of the bin", "{density}"),
    "curve_density": Variable("density, on a fine grid for drawing", "{density}"),
    "length": Variable("length of road that a particle takes in a jam", "{length}"),
    "free_speed": Variable("speed on an empty road", "{speed}"),
    "capacity": Variable("highest flow of the fitted curve", "{flow}"),
    "density_at_capacity": Variable("density at the highest flow of the fitted curve", "{density}"),
    "capacity_measured": Variable("highest flow of the smoothed data, without a model", "{flow}"),
    "speed_limit": Variable("speed limit", "{speed}"),
    "limited_flow": Variable(
        "highest flow of the fitted curve at or below the speed limit", "{flow}", ("speed_limit",)
    ),
    "lack_of_fit": Variable(
        "root mean square distance of the bins from the curve, divided by what their errors explain"
    ),
    "lack_of_fit_p_value": Variable("probability of so large a lack_of_fit if the model is true"),
    "density_noise": Variable(
        "upper bound on the noise left in the densities, as a fraction of the highest density"
    ),
    "rejected": Variable(
        "names of the fitted numbers that have no error bar because the data reject the curve"
    ),
    "site_length": Variable("real length of one site", "{site}"),
    "time_unit": Variable("real duration of one unit of model time", "{time}"),
    "speed_measured": Variable("mean measured speed in the bin", "{speed}", ("bin",)),
    "unidentified": Variable("names of the fitted numbers that the data do not determine"),
    **_OF_A_CURVE,
    **{
        f"baseline_{name}": Variable(
            f"{each.long_name}, for a baseline", each.units, ("baseline", *each.dims)
        )
        for name, each in _OF_A_CURVE.items()
    },
    **{
        f"cloud_{kind}": Variable(f"{kind} at the centre of a cell of the data's histogram", f"{{{kind}}}")
        for kind in ("density", "speed", "flow")
    },
    **{
        f"{kind}_cloud": Variable(
            f"number of measured rows in a cell of density and {kind}",
            dims=("cloud_density", f"cloud_{kind}"),
        )
        for kind in ("speed", "flow")
    },
}
"""The variables of `calibration`. Their units are placeholders, which the function `calibration` fills in."""

_ALWAYS_RESERVED = SHARED | THEORY | GENERATOR | RING | CONVERGENCE | WAVES | OPEN_ROAD | DYNAMICS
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
        *(CALIBRATION.keys() - _ALWAYS_RESERVED.keys()),
    }
)
"""Names that stores took into use after a formula's parameter was already allowed to have them.

To keep existing results valid, such a parameter keeps its name as a coordinate. It gets the suffix
`_parameter` only in a store that uses the name itself.
"""

ALL = SPECTRUM | CALIBRATION | RULE_GENERATOR | RULE_RING | _ALWAYS_RESERVED
"""The tables merged into one, to ask whether a name is taken. A name's meaning may differ by store."""


def calibration(units: Mapping[str, str]) -> dict[str, Variable]:
    """Return the variables of a calibration, with the units of its data filled in.

    `units` gives the unit for `length`, `density`, `speed`, `flow` and `time`. It may also give one for
    `site`, the length of a site, which otherwise has the unit of `length`.
    """
    units = {"site": units["length"], **units}
    return {name: each._replace(units=each.units.format_map(units)) for name, each in CALIBRATION.items()}


def scaling(units: str, size: str) -> dict[str, Variable]:
    """Return the variables of a power law, fitted along the coordinate `size` to values in `units`."""
    return {
        "limit": Variable(f"constant term of the power law in {size}", units),
        "amplitude": Variable(f"prefactor of {size}^(−exponent) in the power law", UNKNOWN_UNITS),
        "exponent": Variable(f"exponent p in limit + amplitude × {size}^(−p)"),
        "chi2_per_dof": Variable("χ² per degree of freedom"),
        "sizes_used": Variable("number of values that entered the fit"),
    }


def describe(name: str, own: Mapping[str, Variable] | None = None) -> Variable:
    """Return the description of a variable, from the store's `own` table or else from SHARED.

    A derived name, such as `current_stderr`, `curve_current` or `tagged_mean_theory`, is described from the
    variable that it derives from. Raise KeyError if the name is unknown.
    """
    if known := (own or {}).get(name) or SHARED.get(name):
        return known
    if name.startswith("curve_"):
        base = describe(name.removeprefix("curve_"), own)
        return base._replace(long_name=f"{base.long_name}, at the densities curve_rho", dims=("curve_rho",))
    if name.startswith("fitted_") and not name.endswith("_stderr") and own and "free_speed" in own:
        return Variable(f"fitted parameter {name.removeprefix('fitted_')} of the potential")
    stem, _, suffix = name.rpartition("_")
    words, base = (
        {"stderr": "standard error of", "error": "estimated error of", "theory": "prediction of"}[suffix],
        describe(stem, own),
    )
    return base._replace(long_name=f"{words}: {base.long_name}")
