"""Run frames through a scheme and count what happens."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ddsense.montecarlo.batch import BATCH_FRAMES, Batch, Transmission, check_transmitter
from ddsense.montecarlo.counts import ENERGY_UNIT, Counts
from ddsense.montecarlo.scoring import score
from ddsense.montecarlo.setup import Point, Setup
from ddsense.schemes.base import Genie, Scheme

__all__ = ["BATCH_FRAMES", "SchemeError", "run_frames", "warm_up"]
_ALL = np.arange(BATCH_FRAMES)
_thread_pools = cache(ThreadpoolController)


class SchemeError(RuntimeError):
    """A scheme failed; the message names the point."""


def run_frames(setup: Setup, points: Sequence[Point], start: int, stop: int) -> list[Counts]:
    """Frames `start` to `stop`, excluding `stop`, of each point.

    Whole batches are always computed, so a frame's outcome depends on neither the range nor the other points.
    """
    if not 0 <= start < stop:
        raise ValueError(f"the frame range {start} to {stop} is empty")
    _keep_heap()
    schemes: dict[int, Scheme] = {}
    totals: dict[int, Counts] = {}
    order = sorted(range(len(points)), key=lambda n: (points[n].nu_max_hz, points[n].mcs))
    with _thread_pools().limit(limits=1):
        for index in range(start // BATCH_FRAMES, -(-stop // BATCH_FRAMES)):
            batch = Batch(setup, index)
            wanted = slice(max(start - index * BATCH_FRAMES, 0), stop - index * BATCH_FRAMES)
            for n in order:
                try:
                    if n not in schemes:
                        schemes[n] = setup.build(points[n])
                        check_transmitter(schemes[n], schemes[order[0]])
                    counts = _count(schemes[n], batch.transmit(schemes[n], points[n]), wanted)
                except Exception as error:  # a user's scheme can fail in any way
                    where = ", ".join(f"{name}={value:g}" for name, value in points[n]._asdict().items())
                    raise SchemeError(
                        f"{setup.scheme_name} failed at {where}: {type(error).__name__}: {error}"
                    ) from error
                totals[n] = totals[n] + counts if n in totals else counts
    return [totals[n] for n in range(len(points))]


def warm_up(setup: Setup, point: Point) -> None:
    """Compile the kernels that this point needs, so that workers find them on disk."""
    run_frames(setup, [point], 0, 1)


@cache
def _keep_heap() -> None:
    """Stop glibc from returning each batch's arrays to the system, to fault them in again for the next.

    It keeps up to twice the largest block that it has seen freed (mallopt(3), M_MMAP_THRESHOLD).
    """
    np.empty(30 << 20, np.uint8)


def _count(scheme: Scheme, sent_frames: Transmission, wanted: slice) -> Counts:
    payload, _, fading, received = sent_frames
    # One row a pass. A frame that has stopped keeps its last values.
    wrong = np.ones((scheme.passes, BATCH_FRAMES), bool)
    error = np.zeros((scheme.passes, BATCH_FRAMES))
    reference, full_error, full_reference = np.zeros((3, BATCH_FRAMES))
    passes = (
        scheme.receive_knowing(received, fading)
        if isinstance(scheme, Genie)
        else scheme.receive(received if scheme.takes_antennas else received[:, 0])
    )
    number, estimates = -1, 0
    for number, outcome in enumerate(passes):
        if number == scheme.passes:
            raise ValueError(f"receive() yielded more than its {scheme.passes} passes; override `passes`")
        frames = _ALL if outcome.frames is None else _ALL[outcome.frames]
        sent = payload[frames]
        if np.shape(outcome.payload) != sent.shape:
            raise ValueError(f"the payload must have the shape {sent.shape}, not {np.shape(outcome.payload)}")
        wrong[number:, frames] = np.any(outcome.payload != sent, axis=1)
        if (estimate := outcome.estimate) is not None:
            error[number:, frames], reference[frames], full_error[frames] = score(
                estimate, scheme.pilots(), fading, frames
            )
            full_reference, estimates = fading.energy, estimates + 1
    if number < 0:
        raise ValueError("receive() yielded no pass")
    if estimates not in (0, number + 1):
        raise ValueError("either every pass must give an estimate, or none")
    if not np.all(np.isfinite(error)):
        raise ValueError("the channel estimate is not finite")

    first, last = error[0], error[-1]
    moments = [first**2, first * reference, reference**2, last**2, last * reference]
    energies = np.vstack([reference, full_error, full_reference, *moments, error])
    sums = [sum(map(int, row)) for row in np.rint(energies[:, wanted] / ENERGY_UNIT).tolist()]
    return Counts(
        frames=len(first[wanted]),
        errors_by_pass=tuple(wrong[:, wanted].sum(axis=1).tolist()),
        estimate_error_by_pass=tuple(sums[8:]),
        estimate_reference=sums[0],
        full_error=sums[1],
        full_reference=sums[2],
        first_pass_moments=tuple(sums[3:6]),
        last_pass_moments=(*sums[6:8], sums[5]),
    )
