"""The simulation of an open road: running its replicas, ending their warm-up, and estimating error bars.

`ensemble` runs the replicas, and `settling` tells when they have forgotten their starts. `estimates` turns
their counts into stored variables, with `profile_errors` for the error bars of the densities.

The spread between replicas cannot show a rare event that none of them met. `memory` works out from the rates
how long such events last, and `unseen`, `queues` and `shock` each say how much one kind of event widens an
error bar.
"""
