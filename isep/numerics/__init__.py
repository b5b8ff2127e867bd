"""Numerical methods that know nothing of hops or currents.

They cover sums of independent variables such as headways, solvers for Markov chains, and the compilation of
kernels.
"""

import time

IMPORTED_AT = time.time()
"""When this process began to import the code that kernels use. `jit` caches nothing from newer files."""
