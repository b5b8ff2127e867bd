# Reproduces Lam, Ngo and Huynh, "Invariant measures of exclusion processes with a look-ahead rule"
# (arXiv:2604.01796). This is the default config.
seed: 2026
paper: true  # draw the paper's figures, and check its claims, in results/paper/

studies:
  model1:  # Figures 1 and 2
    I: [1, 2, 3, 4]
    rho: {start: 0.05, stop: 0.95, step: 0.05}
    potentials:
      contact: {kind: contact, J: [-1, -0.5, 0, 0.5, 1]}

  model2:  # Figures 3 and 4
    I: 2
    rho: {start: 0.05, stop: 0.95, step: 0.05}
    potentials:
      well: {kind: gaussian, A: 2, mu: 0.5, g0: [3, 5, 8], d: 16}

  validation:  # Figure 5
    I: 2
    rho: {start: 0.05, stop: 0.95, step: 0.05}
    potentials: &both
      none: {kind: free}
      model1: {kind: contact, J: 0.5}
    canonical: {L: [120, 240, 480, 960]}
    kmc: {L: 400, time: 500, replicas: 1024}

  finite_size:  # the approach to infinite L; without a potential, the current has an inflection point at 2/3
    I: 2
    rho: [0.3, 2/3]
    potentials: *both
    canonical: {L: [30, 60, 120, 240, 480, 960, 1920, 3840, 7680, 15360]}
    kmc: {L: [30, 60, 120], time: 200, replicas: 4096}

  starts:  # for I ≥ 2 the start decides the current
    I: 2
    rho: {start: 0.05, stop: 0.75, step: 0.05}
    potentials:
      model1: {kind: contact, J: 0.5}
    kmc: {L: 400, start: [gibbs, even, jam], warmup: 20000, time: 2000, replicas: 32}

  antal_schutz:  # the paper's I = 1, d = 2 with u(2) = 0.4, beside the model of Antal and Schütz
    I: 1
    rho: 0.3
    potentials:
      d2: {kind: contact, J: 0.916290731874155}
      antal_schutz: {kind: antal_schutz, q: 0.4}

  theorem: &theorem  # check the theorem on a small ring's generator, with unequal rates to the right and left
    I: [1, 2, 3]
    rho: 1/3
    rates: {right: 1, left: 0.3}
    potentials:
      model1: {kind: contact, J: 0.5}
      model2: {kind: gaussian, A: 2, mu: 0.5, g0: 5, d: 16}
    generator: {L: 12}
    canonical: {L: 12}

  equilibrium:  # the same with equal rates
    <<: *theorem
    rates: {right: 1, left: 1}
    canonical: null
