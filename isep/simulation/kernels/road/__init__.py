"""The kernels of the I-SEP on an open road, which exchanges particles with its two ends.

They assume r* ≥ l*, so `isep.simulation.road.ensemble` mirrors any other road. That module also chooses the
kernel. Each kernel module has two functions:

- `prepare(road)` builds the kernel's tables.
- `advance(traffic, tables, windows, span)` runs all replicas through `windows` more windows of the length
  `span`. It samples the occupation at the end of each window. `convoy` integrates it over time instead.
"""
