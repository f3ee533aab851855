"""Retransmissions of the frames that failed, with soft combining."""

import numpy as np

from ddsense.montecarlo.batch import Batch
from ddsense.montecarlo.setup import Point
from ddsense.montecarlo.tally import Tally
from ddsense.schemes.base import Scheme, transmissions


def retransmit(batch: Batch, scheme: Scheme, point: Point, first: Tally, wanted: slice) -> tuple[int, ...]:
    """The block errors that are left after the second transmission, the third, and so on.

    Frames go one by one, so the codec knows whose soft buffer to add, whatever the receiver hands it.
    """
    left = np.zeros(transmissions(scheme) - 1, int)
    for frame in range(first.wrong.shape[1])[wanted] if len(left) else ():
        tally, row = first, frame
        for transmission in range(1, transmissions(scheme)):
            if not tally.wrong[-1, row]:
                break
            if row not in tally.soft_buffers:
                raise ValueError(
                    "max_transmissions needs a receiver that calls self.codec.decode on each pass's frames"
                )
            scheme.codec.begin(transmission, tally.soft_buffers[row])
            tally, row = Tally(scheme, batch.repeat(scheme, point, frame, transmission), scored=False), 0
            left[transmission - 1] += tally.wrong[-1, 0]
    return tuple(left.tolist())
