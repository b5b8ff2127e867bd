# A tiny study of every method, with every figure. Its numbers are pinned in tests/data/pins/.
# Add a study rather than change one, since other numbers under the same name need a new revision.
seed: 1
studies:
  rings:
    I: [1, 2]
    rho: [0.3, 0.7]
    max_headway: 8
    potentials: &sticky {sticky: {kind: contact, J: 0.5}}
    canonical: {L: [60, 120, 240, 480]}
    kmc: {L: [10, 20, 40], time: 100, replicas: 32, start: [gibbs, jam]}
    generator: {L: 10}
    trajectory: {L: 10, time: 2, frames: 3}

  hard:  # a well with rare headways and sectors, both directions, and few replicas
    I: 2
    rho: [0.25, 0.3, 0.5, 0.6, 0.9]
    max_headway: 8
    rates: {right: 1, left: 0.3}
    potentials: {well: {kind: table, J: {4: 4}}}
    canonical: {L: [20, 40, 80]}
    kmc: {L: 16, time: 250, replicas: 8}

  steps:
    I: [1, 2]
    rho: 0.3
    max_headway: 8
    potentials: *sticky
    waves: {steps: {jam: [1, 0], queue: [0.2, 0.7], dilute: [0.02, 0.02]}, time: 50, replicas: 16, bin: 0.2}

  history:
    I: [1, 2]
    rho: 0.5
    max_headway: 8
    dynamics: {L: 400, times: [5, 10, 20, 40], replicas: 256, bin: 2, start: [gibbs, jam]}

  roads:
    I: [1, 2]
    rho: 0.3
    max_headway: 8
    potentials: *sticky
    open_road:
      L: 12
      rho_left: [0.2, 0.5, 0.8]
      rho_right: [0.2, 0.5, 0.8]
      time: 200
      replicas: 16
      roads: {works: {kind: bottleneck, at: 0.5, speed: [0.3, 0.6, 1]}}

  many:  # enough models and points for the maps
    I: 1
    rho: [0.2, 0.4, 0.6]
    max_headway: 8
    potentials: {contact: {kind: contact, J: [-1, -0.5, 0, 0.5, 1]}}
    dynamics: {L: 20, times: [1, 2], replicas: 16, bin: 2}

  long:  # particles that cover three sites
    I: 2
    footprint: 3
    rho: [0.1, 0.3]
    max_headway: 8
    potentials: *sticky
    canonical: {L: 30}
    kmc: {L: 30, time: 100, replicas: 32}
    generator: {L: 16}
    trajectory: {L: 16, time: 2, frames: 3}
    waves: {steps: {queue: [0.1, 1/3]}, time: 50, replicas: 16, bin: 0.5}
    dynamics: {L: 20, times: [1, 2], replicas: 16, bin: 2}

  genes:
    I: 1
    footprint: 3
    rho: 0.1
    max_headway: 8
    open_road:
      alpha: [0.1, 4]
      beta: [0.2, 1]
      time: 300
      replicas: 16
      roads: {short: {kind: table, speed: [1, 2, 0.5, 40, 1]}, longer: {kind: table, speed: [3, 1, 1, 0.2, 5, 1, 2]}}

  genome:  # enough tables to compare
    I: 1
    footprint: 3
    rho: 0.1
    max_headway: 8
    open_road:
      alpha: 0.5
      time: 300
      replicas: 16
      roads:
        a: {kind: table, speed: [1, 2, 0.5, 4]}
        b: {kind: table, speed: [3, 1, 1, 0.2, 5, 1, 2]}
        c: {kind: table, speed: [2, 2, 3, 2, 6]}
        closed: {kind: table, speed: [2, 0, 3]}

  motorway:
    I: 1
    max_headway: 8
    scale: {site_length: 7.5 m, time_unit: 0.25 s}
    potentials: {barrier: {kind: linear_barrier, E0: 1, d: 6}}
    calibration:
      data: ../../config/detectors.csv
      flow: {column: flow, unit: veh/h}
      speed: {column: speed, unit: km/h}
      parameters: [E0]

  rules:  # solvable or not, with sectors, rare hops and rings that freeze
    rho: [0.25, 0.75]
    max_headway: 8
    rules:
      mixed: {hops: {2: 1, -1: "p * (1 + (b == 1))"}, d: 1, p: [0, 0.02]}
      kls: {hops: {1: "1.5 + 0.1 * (b == 1) - 1.1 * (g == 2)"}, d: 2}
      facilitated: {hops: {1: b == 1}, d: 1}
      crowd: {hops: {2: "exp(-4 * n / d)"}, d: 5}
    canonical: {L: [40, 80, 160]}
    kmc: {L: [8, 12, 24], time: 2000, replicas: 32}
    generator: {L: 8}
    trajectory: {L: 8, time: 2, frames: 3}

  own:  # a function of the user's, times that grow with L, and the spectrum
    I: [1, 2]
    rho: 0.4
    max_headway: 8
    potentials: *sticky
    observe: {function: "../survey/observables.py:known", L: [10, 15], time: 2 * L^1.5, frames: 4, replicas: 16}
    generator: {L: [8, 10], bias: [-0.5, 0.2]}

  own_rule:
    rho: 0.4
    max_headway: 8
    rules: {crowd: {hops: {1: "exp(-2 * n / d)"}, d: 3}}
    observe: {function: "../survey/observables.py:known", L: 10, time: 50, frames: 4, replicas: 16}

  undriven:
    I: 2
    rho: [0.3, 0.7]
    max_headway: 8
    rates: {left: 1}
    potentials: *sticky
    open_road: {L: 6, rho_left: 0.8, rho_right: 0.2, time: 200, replicas: 16}
