"""The simulation of a step in density, on a road so long that its ends have no effect."""
