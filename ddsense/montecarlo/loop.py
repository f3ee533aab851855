"""The simulation loop, which runs frames through a scheme and counts the errors."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ddsense.kernels.interrupts import interruptible
from ddsense.montecarlo.batch import BATCH_FRAMES, Batch, check_transmitter
from ddsense.montecarlo.counts import Counts
from ddsense.montecarlo.fades import Fades
from ddsense.montecarlo.harq import retransmit
from ddsense.montecarlo.picked import Picked
from ddsense.montecarlo.process import tuned_process
from ddsense.montecarlo.setup import Point, Setup
from ddsense.montecarlo.tally import Tally
from ddsense.schemes.base import Scheme
from ddsense.schemes.registry import BUILT_IN

_ELEMENTS_TOGETHER, _MOST_TOGETHER = 400_000, 16


class SchemeError(RuntimeError):
    """Is raised when a scheme fails, with a message that names the operating point."""


def run_frames(setup: Setup, points: Sequence[Point], start: int, stop: int) -> list[Counts]:
    """Simulates frames `start` to `stop`, excluding `stop`, and returns each point's error counts.

    `setup` is a scheme with its options and channel, and `points` are its operating points. Whole batches are
    always computed, so a frame's outcome depends on neither the range nor the other points.
    """
    if not 0 <= start < stop:
        raise ValueError(f"the frame range {start} to {stop} is empty")
    totals: dict[int, Counts] = {}
    with _built(setup, points) as schemes:
        end, together = -(-stop // BATCH_FRAMES), _batches_together(setup, schemes[0])
        for index in range(start // BATCH_FRAMES, end, together):
            batch = Batch(setup, *range(index, min(index + together, end)))
            wanted = slice(max(start - index * BATCH_FRAMES, 0), stop - index * BATCH_FRAMES)
            for n, scheme in schemes.items():
                with _naming(setup, points[n]):
                    counts = _count(batch, scheme, points[n], wanted)
                totals[n] = totals[n] + counts if n in totals else counts
    return [totals[n] for n in range(len(points))]


def run_picked(setup: Setup, points: Sequence[Point], frames: Sequence[int]) -> np.ndarray:
    """Simulates the given frame numbers, and returns which first transmissions fail, [points, frames].

    `setup` is a scheme with its options and channel, and `points` are its operating points.
    """
    failed = np.empty((len(points), len(frames)), bool)
    with _built(setup, points) as schemes:
        together = BATCH_FRAMES * _batches_together(setup, schemes[0])
        for first in range(0, len(frames), together):
            batch = Picked(setup, np.array(frames[first : first + together]))
            for n, scheme in schemes.items():
                with _naming(setup, points[n]):
                    scheme.codec.begin()
                    tally = Tally(scheme, batch.transmit(scheme, points[n]), scored=False)
                failed[n, first : first + together] = tally.wrong[-1]
    return failed


def measure_frames(
    setup: Setup | Fades, points: Sequence[Point], frames: Sequence[int]
) -> list[Counts] | list[bytes]:
    """Simulates the frames at each operating point, and returns one result per point.

    A `Setup` is a scheme with its options and channel. Its result is the summed error `Counts` if `frames` is
    a `range`. For any other sequence of frame numbers, it is a byte for each frame that says whether the
    frame failed.

    If `setup` is a `Fades`, `frames` must be a `range`. Nothing is then decoded, and the result is a byte for
    each frame that says how deep its channel fades.
    """
    if not isinstance(frames, range):
        assert isinstance(setup, Setup)
        return [failed.tobytes() for failed in run_picked(setup, points, frames)]
    if isinstance(setup, Setup):
        return run_frames(setup, points, frames.start, frames.stop)
    with tuned_process(), interruptible():
        return [setup.levels(point.nu_max_hz, frames).tobytes() for point in points]


@contextmanager
def _built(setup: Setup, points: Sequence[Point]) -> Iterator[dict[int, Scheme]]:
    """Builds the scheme at each operating point, and yields them all by the point's index.

    The process is tuned for speed during the `with` block. The schemes are ordered so that neighbours can
    reuse most of a batch's cached signals.
    """
    schemes: dict[int, Scheme] = {}
    order = sorted(range(len(points)), key=lambda n: (points[n].nu_max_hz, points[n].mcs, points[n].pdr_db))
    with tuned_process(), interruptible():
        for n in order:
            with _naming(setup, points[n]):
                schemes[n] = setup.build(points[n])
                check_transmitter(schemes[n], schemes[order[0]])
        yield schemes


@contextmanager
def _naming(setup: Setup, point: Point) -> Iterator[None]:
    """Turns any exception in the block into a SchemeError that names the scheme and the operating point."""
    try:
        with interruptible():
            yield
    except Exception as error:  # a user's scheme can fail in any way
        where = ", ".join(f"{name}={value:g}" for name, value in point._asdict().items())
        raise SchemeError(
            f"{setup.scheme_name} failed at {where}: {type(error).__name__}: {error}"
        ) from error


def _batches_together(setup: Setup, scheme: Scheme) -> int:
    """Returns how many batches to process at once, to spread Python's overhead while arrays fit the cache.

    A user's scheme gets one batch at a time, since its result for a frame might depend on which other frames
    are processed with it. A built-in scheme's result never does.
    """
    if setup.scheme_name not in BUILT_IN:
        return 1
    elements = BATCH_FRAMES * setup.channel.rx_antennas * scheme.symbols * scheme.carriers
    return min(max(_ELEMENTS_TOGETHER // elements, 1), _MOST_TOGETHER)


def warm_up(setup: Setup, point: Point) -> None:
    """Runs one frame to compile the numba kernels that it needs, so that workers find them on disk."""
    run_frames(setup, [point], 0, 1)


def _count(batch: Batch, scheme: Scheme, point: Point, wanted: slice) -> Counts:
    scheme.codec.begin()
    tally = Tally(scheme, batch.transmit(scheme, point))
    return tally.counts(wanted, retransmit(batch, scheme, point, tally, wanted))
