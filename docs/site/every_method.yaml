# The least work that makes every variable, for the manual's tables.
figures: false
cluster: {dashboard: "off"}
studies:
  reservoirs:
    I: 1
    rho: 0.5
    potentials: {barrier: {kind: linear_barrier, E0: 1, d: 6}}
    canonical: {L: [8, 16, 32]}
    generator: {L: 8, bias: 0.1}
    observe: {function: "entry.py:entry", L: 8, time: 1, replicas: 4}
    kmc: {L: 8, time: 10}
    trajectory: {L: 8, time: 1}
    waves: {steps: {jam: [1, 0]}, time: 50}
    dynamics: {L: 8, times: 1}
    open_road:
      L: 8
      rho_left: 0.5
      rho_right: 0.5
      time: 10
      roads: {works: {kind: bottleneck, speed: 0.5, width: 1}, gene: {kind: table, speed: {3: 0.5}}}
    calibration:
      data: ../../config/detectors.csv
      flow: {column: flow, unit: veh/h}
      speed: {column: speed, unit: km/h}
      parameters: [E0]
  rules:
    rho: 0.5
    rules: {mixed: {hops: {2: 1, 1: 0.5}}}
    generator: {L: 8}
    kmc: {L: 8, time: 10}
