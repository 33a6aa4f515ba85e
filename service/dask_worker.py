"""Prepares a Dask worker: `dask worker SCHEDULER --preload service.dask_worker`."""

from service.pool.worker import BUILD, run_job
from service.runtime.preload import load_scipy
from solver.backend import warm_up, warm_up_central

__all__ = ["BUILD", "dask_setup", "run_job"]


def dask_setup(worker: object) -> None:
    """Compile before joining the cluster, so that no job spends its deadline on that."""
    warm_up()
    warm_up_central()
    load_scipy()
