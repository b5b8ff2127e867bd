# Fit models to a detector file. THE DATA ARE MADE UP: the first line of detectors.csv says how.
# The run writes results/motorway/best_model.yaml, which simulates a work zone with the best fit.
studies:
  motorway:
    I: [1, 2]
    potentials:
      none: {kind: free}
      barrier: {kind: linear_barrier, E0: 1, d: [4, 6, 10]}
      smooth: {kind: formula, u: "1 - exp(-((g - I) / reach)^power)", d: 40, reach: 3, power: 1.5}
    calibration:
      data: detectors.csv
      flow: {column: flow, unit: veh/h}       # any two of density, speed and flow
      speed: {column: speed, unit: km/h}
      parameters: [E0, reach, power]          # the values above are first guesses
      length: 7.5 m                           # road length per vehicle in a jam; omit it to have it fitted
