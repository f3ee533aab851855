"""Compiles a study's numba kernels before its workers start, so that they load the kernels from disk."""

import gc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np

from ddsense.cluster.stalls import deadline
from ddsense.ledger.fingerprint import fingerprint
from ddsense.montecarlo.loop import warm_up
from ddsense.montecarlo.setup import Point, Setup
from ddsense.system.forks import Copies
from ddsense.system.user_cache import keep, recall


def is_compiled(scheme_type: str) -> bool:
    """Returns whether this machine has already compiled the numba kernels of this type of scheme.

    Other options of the scheme may still need a kernel or two.
    """
    return recall(_mark(scheme_type)) is not None


@contextmanager
def compiling(
    setups: Mapping[str, Any], samples: Mapping[str, Point], cores: int, minutes: float
) -> Iterator[Callable[[], None]]:
    """Compiles the schemes' numba kernels in background processes while the `with` block runs.

    It does so by simulating one batch of frames for each entry of `samples`, which gives an operating point
    for the scheme, options and channel under the same key in `setups`. It yields a function that waits for
    the compilation, at most `minutes` for each batch. The processes take different schemes, and the disk
    cache lets only one compile a kernel that they share.
    """
    by_type: dict[str, list[str]] = {}
    for key in samples:
        by_type.setdefault(setups[key].scheme_type, []).append(key)
    keys = [key for group in zip_longest(*by_type.values()) for key in group if key]
    new = [scheme_type for scheme_type in by_type if not is_compiled(scheme_type)]
    jobs = [partial(_batch, setups[key], samples[key]) for key in keys]
    if new and cores > 1:  # the decoder compiles slowest, and a batch would reach it last
        jobs.insert(0, partial(_decode, setups[keys[0]], samples[keys[0]]))
    with Copies(jobs, min(cores, len(new) + 1)) as copies:

        def wait() -> None:
            # Wait for the decoder's job last: a batch's error says better what is wrong with a scheme.
            for number in (*range(len(jobs) - len(keys), len(jobs)), 0):
                with deadline(minutes, "the first batch of frames"):
                    copies.finish(number)
            for scheme_type in new:
                keep(_mark(scheme_type), b"")

        yield wait


def _batch(setup: Setup, point: Point) -> None:
    warm_up(setup, point)
    gc.collect(0)  # garbage is rarely collected here, and a study can have thousands of setups


def _decode(setup: Setup, point: Point) -> None:
    """Decodes one frame of zeros, so that the LDPC decoder gets compiled."""
    codec = setup.build(point).codec
    codec.decode(np.zeros((1, codec.chain.resource_elements), np.complex64), 1.0)


def _mark(scheme_type: str) -> str:
    """Returns the name of the cache entry which records that this version of a scheme has been compiled."""
    return f"{fingerprint(scheme_type)}.compiled"
