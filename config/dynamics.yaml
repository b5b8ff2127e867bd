# How a ring evolves in time: the peaks of the correlation function, and the relaxation of the current.
seed: 2026

studies:
  two_peaks:  # a wave runs backward, and a small peak goes forward with the particles
    I: 2
    rho: 0.5
    dynamics:
      L: 20000  # on a shorter ring the forward peak would be too narrow at late times
      times: &doubling [50, 100, 200, 400, 800, 1600]
      replicas: 2560

  one_peak:  # the TASEP (I = 1, no potential) has only the wave
    I: 1
    rho: 0.3
    dynamics: {L: 20000, times: *doubling, replicas: 512, bin: 4}

  relaxation:  # for I = 2 each start keeps a current of its own
    I: [1, 2]
    rho: 0.25
    potentials:
      sticky: {kind: contact, J: 1.5}
    dynamics:
      L: 100
      times: {start: 0.1, stop: 1000, num: 21, log: true}
      start: [gibbs, uniform, even, jam]
      replicas: 2048
