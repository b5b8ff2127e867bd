# The models that the I-SEP contains or is compared with.
seed: 2026

studies:
  single_steps:
    I: 1
    rho: {start: 0.1, stop: 0.9, step: 0.1}
    potentials:
      tasep: {kind: free}
      antal_schutz: {kind: antal_schutz, q: 0.4}
      belitsky_ngoc_schutz: {kind: table, J: {2: -1, 3: 0.5, 4: 1}}
    canonical: {L: [100, 200, 400, 800]}
    kmc: {L: 200, time: 2000, replicas: 128}

  look_ahead:
    I: 2
    rho: {start: 0.1, stop: 0.9, step: 0.1}
    potentials:
      barrier: {kind: linear_barrier, E0: 2, d: 6}  # as the paper quotes it from Sun and Tan
      slow_to_start: {kind: rates, u: {3: 0.4, 4: 0.8}}
    canonical: {L: [100, 200, 400, 800]}
    kmc: {L: 200, time: 2000, replicas: 256}

  jams:
    I: [1, 2]
    rho: 0.3
    potentials:
      slow_to_start: {kind: antal_schutz, q: 0.1}
    trajectory: {L: 300, time: 300, frames: 300, start: [gibbs, jam]}
