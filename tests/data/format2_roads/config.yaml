# results.zip holds the stores, receipts and saved work of this config, from before stores had revisions.
# Of the study `paused` it holds only unfinished batches.
seed: 1
studies:
  sample:
    I: [1, 2]
    rho: 0.3
    potentials: {model1: {kind: contact, J: 0.5}}
    open_road: {L: 12, rho_left: 0.3, rho_right: [0.3, 0.6], time: 200, replicas: 16}
    dynamics: {L: 40, times: [2, 8], replicas: 32, start: [gibbs, jam]}
  paused:
    I: [1, 2]
    rho: 0.3
    potentials: {model1: {kind: contact, J: 0.5}}
    open_road: {L: 100, rho_left: 0.3, rho_right: 0.6, time: 20000, warmup: 2000, replicas: 4}
    dynamics: {L: 60, times: [2, 8, 30], replicas: 4}
