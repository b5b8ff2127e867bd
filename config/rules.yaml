# Hop rules beyond the paper. The manual's tutorial and its page on hop rules discuss these studies.
seed: 2026
studies:
  # Four kinds of rule, solvable or not.
  beyond:
    rho: {start: 0.1, stop: 0.9, step: 0.1}
    rules:
      mixed: {hops: {2: 1, 1: p}, p: [0, 0.1, 1]}
      kls:  # Katz, Lebowitz and Spohn
        hops: {1: "1 + delta * (1 - (b == 1) - (g == 2)) + eps * ((b == 1) - (g == 2))"}
        d: 2
        delta: 0.5
        eps: 0.6
      facilitated: {hops: {1: b == 1}, d: 1}
      crowd: {hops: {I: "exp(-E0 * n / d)"}, d: 8, I: [1, 2], E0: 4}
    canonical: {L: [20, 40, 80]}
    kmc: {L: [20, 40, 80], time: 10_000}
    generator: {L: 10}

  # How fast do rare hops of one site make a ring with hops of two forget its start?
  forgetting:
    rho: 0.5
    rules:
      mixed: {hops: {2: 1, 1: p}, p: [0, 0.003, 0.01, 0.03]}
    kmc: {L: 400, time: 2000, start: [even, jam]}
    trajectory: {L: 20_000, time: 300, frames: 150, start: even}

  # A particle slows down for those on the next d sites. How far is the current from its mean-field value?
  window:
    rho: 0.3
    rules:
      crowd: {hops: {1: "exp(-E0 * n / d)"}, d: [2, 4, 8, 16, 32, 64], E0: 4}
    kmc: {L: [200, 400, 800], time: 20_000, replicas: 32}
