"""Compiling a study's kernels ahead of its workers, which then find them on disk."""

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
    """Whether this machine has run the scheme's code before. Other options may still need a kernel or two."""
    return recall(_mark(scheme_type)) is not None


@contextmanager
def compiling(
    setups: Mapping[str, Any], samples: Mapping[str, Point], cores: int, minutes: float
) -> Iterator[Callable[[], None]]:
    """Runs a batch of each sample alongside the block, which gets a function that waits for them.

    Processes take different schemes, and the disk cache lets only one compile a kernel that they share.
    """
    by_type: dict[str, list[str]] = {}
    for key in samples:
        by_type.setdefault(setups[key].scheme_type, []).append(key)
    keys = [key for each in zip_longest(*by_type.values()) for key in each if key]
    new = [scheme_type for scheme_type in by_type if not is_compiled(scheme_type)]
    jobs = [partial(_batch, setups[key], samples[key]) for key in keys]
    if new and cores > 1:  # every scheme comes to the decoder last, and it is the slowest to compile
        jobs.insert(0, partial(_decode, setups[keys[0]], samples[keys[0]]))
    with Copies(jobs, min(cores, len(new) + 1)) as copies:

        def wait() -> None:
            # The decoder's last, since a batch says better what is wrong with a scheme.
            for number in (*range(len(jobs) - len(keys), len(jobs)), 0):
                with deadline(minutes, "the first batch of frames"):
                    copies.finish(number)
            for scheme_type in new:
                keep(_mark(scheme_type), b"")

        yield wait


def _batch(setup: Setup, point: Point) -> None:
    warm_up(setup, point)
    gc.collect(0)  # a step collects rarely, and a study can have thousands of setups


def _decode(setup: Setup, point: Point) -> None:
    codec = setup.build(point).codec
    codec.decode(np.zeros((1, codec.chain.resource_elements), np.complex64), 1.0)


def _mark(scheme_type: str) -> str:
    return f"{fingerprint(scheme_type)}.compiled"
