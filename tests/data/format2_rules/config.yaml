seed: 1
studies:
  sample:
    rho: 2/3
    max_headway: 4
    rules:
      mixed: {hops: {2: 1, 1: p}, p: 0.5}
      facilitated: {hops: {1: b == 1}, d: 1}
    canonical: {L: 6}
    generator: {L: 6}
    kmc: {L: 6, time: 100, replicas: 16}
    trajectory: {L: 6, time: 2, frames: 2}
