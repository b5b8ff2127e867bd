"""Fit the fundamental diagram, as a curve of speed against density, to measured traffic.

A detector file has thousands of *rows*, each with a density and a speed. Successive rows are correlated, the
densities are noisy, and the model's curve may simply be wrong. Most of this package serves to give error bars
that hold in spite of that. docs/background/calibration.md explains the method. In the order of the data flow:

- `rows` drops the rows that cannot be used.
- `noise` corrects the densities for their measurement noise, with the local regression of `smoothing`.
- `blocks` cuts the rows into nearly independent blocks of time.
- `bins` sums the rows by block and by bin of density. The later steps see only these sums.
- `curves` defines the families of curves: those of a model, and three baselines from traffic engineering.
- `search` finds the curve of a family that lies closest to the bins.
- `fit` gives that curve its error bars. It draws on `lack_of_fit` (is the curve wrong?), `readings` (how far
  off is the capacity then?) and `bias` (what can the remaining noise in the densities do?).
- `point` wraps a fit as a point of a sweep.
- `ranking` and `summary` write the lines that a run prints, and `traffic` says which results are plausible.

The numbers of a fit are of two kinds. The *model's numbers* are the length of a vehicle and the parameters of
the potential, and mean something only if the model is true. The *road's numbers* are the free speed, the
capacity (the highest flow) and the density at capacity, which exist whatever the model.
"""
