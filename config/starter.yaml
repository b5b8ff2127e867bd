# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# Run this with: isep run config.yaml
# Then add values and run again. Only what is new is computed.
seed: 2026
cluster: {kind: local}  # or address, slurm, pbs, sge, lsf
figures: true  # or false, or {only: [validation], formats: [pdf, svg], style: journal.mplstyle}

studies:
  example:  # results go to results/example/
    I: [1, 2]  # an axis is one value, a list, {start, stop, step} or {start, stop, num[, log]}
    rho: {start: 0.1, stop: 0.9, step: 0.1}  # stop is included
    rates: {right: 1, left: 0}
    potentials:
      none: {kind: free}
      model1: {kind: contact, J: 0.5}
      # well: {kind: gaussian, A: 2, mu: 0.5, g0: [3, 5, 8], d: 16}  # a list makes one potential per value

    # The exact current of an infinite ring is always computed. Each method below is optional.
    canonical: {L: [120, 240, 480, 960]}  # exact finite rings; three or more sizes give a fit of the convergence
    kmc: {L: 400, time: 2000, replicas: 128}  # to aim at an error bar, replace replicas by rel_error: 0.002
    # waves: {steps: {green_light: [1, 0]}, time: 1000, replicas: 32}
    # trajectory: {L: 200, time: 200}
    # generator: {L: 10}
