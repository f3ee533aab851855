"""The function that each of Dask's worker processes calls to simulate a task."""

import gc
import importlib
import pickle
import sys
import threading
from functools import cache

from ddsense.ledger.store import setup_key
from ddsense.sweep.task import Task, TaskResult, perform

_OBJECTS_PER_COLLECTION = 2000  # Python's default, from 3.13
# Schemes need not be thread-safe, and somebody else's cluster may have threaded workers.
_ONE_AT_A_TIME = threading.Lock()


def run_task(pickled: bytes, module_folders: tuple[str, ...]) -> TaskResult:
    """Simulates a pickled `Task` on a worker, and returns the result.

    It raises ValueError if the worker's simulation code differs from the code that the run started with. The
    task comes as bytes so that Dask neither searches through it nor unpickles it on its scheduler.
    """
    with _ONE_AT_A_TIME:
        _prepare(module_folders)
        task: Task = pickle.loads(pickled)
        for key, setup in task.setups.items():
            if setup_key(setup) != key:
                name = getattr(setup, "scheme_type", "the channel")
                raise ValueError(
                    f"a worker has other code for {name} than this run started with, so its "
                    "counts were refused. Run again; on a scheduler of your own, first restart the workers "
                    "with this code"
                )
        return perform(task)


@cache
def _prepare(module_folders: tuple[str, ...]) -> None:
    """Makes the user's modules importable on this worker, and restores its garbage collection, once."""
    sys.path.extend(folder for folder in module_folders if folder not in sys.path)
    importlib.invalidate_caches()
    # Collection may have been made rare for the imports, but a scheme's garbage can hold large arrays.
    gc.set_threshold(min(gc.get_threshold()[0], _OBJECTS_PER_COLLECTION))
