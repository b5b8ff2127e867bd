"""What every local worker needs. The fork server imports this once, while the scheduler starts."""

import gc
from importlib import import_module

gc.disable()  # imports are much faster without collections
for name in ("distributed", "isep.methods", "isep.engine.sweep.task", "isep.simulation.kernels.ring.lanes"):
    import_module(name)
import_module("numba.core.registry").cpu_target.target_context.refresh()  # else done by the first kernel
gc.freeze()
gc.set_threshold(700)  # Python's own; the command, of which this may be a copy, has raised it
gc.enable()
