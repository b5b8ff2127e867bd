# Steps in density, compared with two predictions: a conservation law for the density alone, and a
# two-field theory that also follows the headways modulo I.
seed: 2026

studies:
  free:  # for I = 1 the two predictions coincide, and for I = 2 they do not
    I: [1, 2]
    waves: &waves
      steps: {green_light: [1, 0], queue: [0.2, 0.7], thinning: [0.8, 0.3]}
      time: 4000
      replicas: 64

  composite:  # for I = 1, with a current that is not a concave function of the density
    I: 1
    potentials:
      contact: {kind: contact, J: 2}
    waves:
      steps: {green_light: [1, 0], queue: [0.3, 1]}
      time: 2000
      replicas: 32

  interacting:
    I: 2
    potentials:
      model1: {kind: contact, J: 0.5}
    waves: {<<: *waves, replicas: 32}
