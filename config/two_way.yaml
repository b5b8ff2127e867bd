# Hops in both directions. The stationary distribution stays the same, and the current scales with right - left.
seed: 2026

studies:
  forwards: &forwards
    I: [1, 2]
    rho: {start: 0.1, stop: 0.7, step: 0.1}
    rates: {right: 1, left: 0.3}
    potentials:
      model1: {kind: contact, J: 0.5}
    canonical: {L: [100, 200, 400, 800]}
    kmc: {L: 200, time: 1000, rel_error: 0.002, max_replicas: 10_000}
    generator: {L: 10}

  backwards:
    <<: *forwards
    rates: {right: 0.3, left: 1}

  balanced:
    <<: *forwards
    rates: {right: 1, left: 1}
    kmc: {L: 200, time: 1000, replicas: 128}  # a current of 0 has no relative error
