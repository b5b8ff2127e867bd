# A road between two reservoirs: phase diagrams, profiles and a bottleneck.
seed: 2026

studies:
  tasep:  # its three phases: low density, high density and maximal current
    I: 1
    open_road:
      L: 100
      rho_left: &tenths {start: 0.05, stop: 0.95, step: 0.1}
      rho_right: *tenths
      time: 5000

  two_fields:  # the left reservoir sets the headways modulo I, so the density alone predicts the wrong current
    I: 2
    open_road:
      L: 200
      rho_left: *tenths
      rho_right: {start: 0.05, stop: 0.85, step: 0.1}
      time: 5000

  two_peaks:  # the current peaks near the densities 0.14 and 0.68, and the valley is a minimal-current phase
    I: 1
    potentials: &valley
      valley: {kind: rates, u: {2: 2, 4: 0.05, 5: 0.03}}
    open_road:
      L: 150
      rho_left: &uneven [0.04, 0.1, 0.16, 0.22, 0.32, 0.44, 0.58, 0.74, 0.9]
      rho_right: *uneven
      time: 5000

  minimal_current:  # 150 sites are few for this potential, so two of its points are repeated on longer roads
    I: 1
    potentials: *valley
    open_road: {L: [150, 300, 600], rho_left: 0.16, rho_right: 0.58, time: 20000}

  maximal_current:
    I: 1
    potentials: *valley
    open_road: {L: [150, 300, 600], rho_left: 0.74, rho_right: 0.1, time: 20000}

  bottleneck:
    I: [1, 2]
    open_road:
      L: 200
      rho_left: [0.15, 0.6]
      rho_right: 0.1
      time: 5000
      roads:
        works: {kind: bottleneck, at: 0.5, speed: [0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1]}
