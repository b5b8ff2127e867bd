# Condensation, as in a zero-range process, with the potential J_g = -b log g.
# For b > 2 and below a critical density, one headway takes a finite share of the ring.
seed: 2026

studies:
  condensation:
    I: 1
    rho: {start: 0.1, stop: 0.9, step: 0.1}
    potentials:
      log: {kind: logarithmic, b: [1.5, 3]}  # for b = 3 the critical density is 0.7308
    canonical: {L: [250, 500, 1000, 2000]}
    kmc: {L: 250, time: 500, replicas: 128}  # see largest_headway in kmc.zarr

  platoon:
    I: 1
    rho: 0.3
    potentials:
      log: {kind: logarithmic, b: 3}
    trajectory: {L: 300, time: 1000, frames: 300, start: [gibbs, even]}
