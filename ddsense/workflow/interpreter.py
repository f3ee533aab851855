"""Sets thread limits and garbage collection for a run's Python processes, before they load numpy."""

import atexit
import gc
import os
import sys

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",  # Accelerate, the BLAS of macOS
)
_OBJECTS_PER_COLLECTION = 100_000


def tune_interpreter() -> None:
    """Limits the numerical libraries to one thread each, and makes garbage collection rare, for speed."""
    # Snakemake sets these to the rule's cores, and every worker would then start that many threads.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    # A third of the time to load the libraries goes on searching them for garbage, and more on exit.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)


def is_the_command() -> bool:
    """Returns whether this process is the `ddsense` command, and not a user's program that imports it."""
    return os.path.basename(sys.argv[0]) == "ddsense" and "ddsense.cli" in sys.modules
