"""The compiled loops (kernels) of kinetic Monte Carlo, with their random numbers and the state they change.

`ring` has the kernels of the I-SEP on a ring, `road` those of an open road, and `rule` those of a general hop
rule on a ring. All simulate the continuous-time process exactly, up to rounding. They share these words:

- A *replica* is one independent copy of the system. Its random *key* decides all random numbers of its run.
- A *window* is an interval of model time, and `span` is its length. A run is a sequence of windows.
- A *leg* is a part of a run for which the random generator is seeded afresh, from the key and the number of
  the leg. A kernel pauses only between legs, so a pause never changes a result.
- A *lane* is one element of a SIMD vector. The vector kernels usually run one replica in each lane.
- A *tick* is an attempted hop. With uniformization, attempts come at a constant rate that is at least the
  true one, and each is accepted with the ratio of the two rates. That step is also called thinning.
- A *roll* is the random integer that decides a tick, by comparison with a threshold.

The state of a random generator is a tuple, which cannot change in place. So a function that draws random
numbers takes that state, and returns the new state along with its result.
"""
