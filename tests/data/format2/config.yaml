# results.zip holds the stores and the saved work of this config.
seed: 1
studies:
  sample:
    I: 2
    rho: [0.3, 0.85]
    potentials: {model1: {kind: contact, J: 0.5}}
    canonical: {L: [120, 240, 480]}
    kmc: {L: 100, time: 200, replicas: 4, start: [gibbs, jam]}
    waves: {steps: {green_light: [1, 0]}, time: 50, replicas: 4, bin: 0.5}
    generator: {L: 7}
    trajectory: {L: 10, time: 2, frames: 2}
