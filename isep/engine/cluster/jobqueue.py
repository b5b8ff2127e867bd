"""Import dask-jobqueue's job classes, and undo its side effect of making Ctrl-C call sys.exit()."""

import signal

_handler = signal.getsignal(signal.SIGINT)
try:
    from dask_jobqueue.lsf import LSFJob, lsf_detect_units
    from dask_jobqueue.pbs import PBSJob
    from dask_jobqueue.sge import SGEJob
    from dask_jobqueue.slurm import SLURMJob
finally:
    if _handler is not None and signal.getsignal(signal.SIGINT) is not _handler:
        signal.signal(signal.SIGINT, _handler)

__all__ = ["LSFJob", "PBSJob", "SGEJob", "SLURMJob", "lsf_detect_units"]
