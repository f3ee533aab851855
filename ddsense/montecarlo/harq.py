"""HARQ: retransmissions of the frames that failed, with soft combining."""

import numpy as np

from ddsense.montecarlo.batch import Batch
from ddsense.montecarlo.setup import Point
from ddsense.montecarlo.tally import Tally
from ddsense.schemes.base import Scheme, transmissions


def retransmit(batch: Batch, scheme: Scheme, point: Point, first: Tally, wanted: slice) -> tuple[int, ...]:
    """Retransmits the failed frames by HARQ, and returns the block errors left after each retransmission.

    `first` is the outcome of the first transmission, and `wanted` selects the batch's frames that count.
    Each frame is retransmitted alone, so that its LLRs cannot be combined with those of another frame.
    """
    errors = np.zeros(transmissions(scheme) - 1, int)
    for frame in range(first.wrong.shape[1])[wanted] if len(errors) else ():
        if first.wrong[-1, frame]:
            errors[: _further_failures(batch, scheme, point, frame, _soft_buffers(first, frame))] += 1
    return tuple(errors.tolist())


def _further_failures(
    batch: Batch, scheme: Scheme, point: Point, frame: int, buffers: tuple[np.ndarray, np.ndarray]
) -> int:
    """Retransmits one frame until it decodes, and returns how many retransmissions failed.

    Of the two soft `buffers`, one sums the LLRs of the receiver's first pass (iteration) on each
    transmission, and one those of its last pass. Both are tried, since passes that fail may have improved the
    LLRs or may have reinforced wrong decisions.
    """
    for transmission in range(1, transmissions(scheme)):
        scheme.codec.begin(transmission)
        sent, tried = batch.repeat(scheme, point, frame, transmission), []
        for buffer in buffers[:1] if buffers[0] is buffers[1] else buffers:
            scheme.codec.begin(transmission, buffer)
            tally = Tally(scheme, sent, scored=False)
            if not tally.wrong[-1, 0]:
                return transmission - 1
            tried.append(_soft_buffers(tally, 0))
        buffers = tried[0][0], tried[-1][1]
    return transmissions(scheme) - 1


def _soft_buffers(tally: Tally, frame: int) -> tuple[np.ndarray, np.ndarray]:
    if frame not in tally.soft_buffers:
        raise ValueError(
            "max_transmissions needs the LLRs of each frame: decode with self.codec, and either yield its "
            "payloads unchanged, or give it each row's index in the batch as `frames`"
        )
    return tally.soft_buffers[frame]
