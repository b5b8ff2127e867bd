seed: 1
studies:
  sample:
    I: 1
    rho: 0.5
    max_headway: 4
    rates: {left: 1}
    observe: {function: "mine.py:mine", L: [4, 6], time: L^2, frames: 2, replicas: 16}
    generator: {L: 6, bias: 0.2}
