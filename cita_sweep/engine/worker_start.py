"""A local worker's process runs this first. Dask calls `dask_setup`, as it does for any preload."""

import multiprocessing
from typing import Any


def dask_setup(_worker: Any) -> None:
    """Let Blosc make its lock as for "fork", under which a lock has no name in the system.

    A named one outlives a worker that is killed, and Python warns of it when the command ends.
    """
    from numcodecs import Blosc

    if "fork" in multiprocessing.get_all_start_methods():
        method = multiprocessing.get_start_method(allow_none=True)
        multiprocessing.set_start_method("fork", force=True)
        try:
            Blosc().encode(b"anything")
        finally:
            multiprocessing.set_start_method(method, force=True)
