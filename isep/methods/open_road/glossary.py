"""The names in a result on an open road."""

from isep.variables import DENSITY, RATE, SITES, Variable

VARIABLES = {
    "L": Variable("length of the road", SITES),
    "road": Variable("name of the road"),
    "road_kind": Variable("kind of the road"),
    "road_parameters": Variable("parameters of the road, as JSON"),
    **{f"road_{key}": Variable(f"parameter {key} of the road") for key in ("at", "speed", "width")},
    "rho_left": Variable("density of the left reservoir", DENSITY),
    "rho_right": Variable("density of the right reservoir", DENSITY),
    "density": Variable("density", DENSITY, ("site",)),
    "bulk_density": Variable("mean density of the middle third", DENSITY),
    "current_exact": Variable("exact current, where it is known or cheap", RATE),
    "warmup": Variable("warm-up used, as a mean over the replicas", "time"),
    "current_two_field": Variable("current of a long plain road by the two-field theory", RATE),
    "current_scalar": Variable("current of a long plain road by the scalar law", RATE),
    "bulk_density_two_field": Variable("bulk density of a long plain road by the two-field theory", DENSITY),
    "bulk_density_scalar": Variable("bulk density of a long plain road by the scalar law", DENSITY),
    "phase": Variable("phase of a long plain road by the two-field theory"),
}
