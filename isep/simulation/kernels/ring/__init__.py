"""The kernels of the I-SEP on a ring, which they simulate as a zero-range process of the headways.

Headway i passes I empty sites to headway i − 1 at the rate r* u(g_i), which is a hop to the right. It passes
them to headway i + 1 at the rate l* u(g_i), which is a hop to the left. `isep.simulation.ring.plan` chooses
the kernel. Each kernel module has two functions:

- `prepare(model, rates)` builds the kernel's tables from the table `rates` of u(g).
- `advance(rings, tables, last_window, span, budget)` runs each ring through windows of its own length
  `span[replica]`, and samples its headways at the end of each. It returns True once all rings have done
  `last_window` windows. It returns False after about `budget` steps, and can then be called again.
"""
