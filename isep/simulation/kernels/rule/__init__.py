"""The kernels of a general hop rule on a ring.

A hop of particle i by k sites to the right takes k from headway i, and adds k to headway i − 1. Its rate may
depend on three things, seen in the direction of the hop: the headway g in front, the headway b on the other
side, and the number n of particles on the next d sites. The code calls those d sites the `window` of the
rule, which has nothing to do with the windows of time.

The rates are data to every kernel, so a new rule needs no compilation. `isep.simulation.rule.pacing` chooses
the kernel. Each kernel module has two functions:

- `prepare(table)` builds the kernel's tables from a `RateTable`.
- `advance(rings, tables, windows, span)` runs each ring for the time `windows` × `span`, and returns True. If
  it returns False, it has stopped early, and the same call must be repeated to go on.
"""
