"""Matches each payload that a receiver yields to the call of the LDPC decoder that produced it.

A receiver may reorder or group its frames, decode one several times, and discard attempts. So a frame is
matched to a decoding attempt that gave the same payload. A receiver may also tell the decoder which frame
each attempt is for, by the argument `frames`. Such an attempt is never matched to another frame.
"""

from typing import NamedTuple

import numpy as np

from ddsense.nr.codec import Attempt

_SIGMAS = 6.0  # by which LLRs must agree better with another frame's bits, to be shown to be that frame's


class Followed(NamedTuple):
    """Holds the decoding attempts that were matched to the frames of one pass (iteration) of a receiver."""

    frames: np.ndarray  # the pass's frames whose attempts were found
    attempt: Attempt  # a row for each of those frames
    is_sure: np.ndarray  # False where the receiver made several attempts, and may have used another
    iterations: np.ndarray  # of the decoder in this pass, for every frame of the batch


class Attempts:
    """Tracks the LDPC decoder's calls while a receiver works on one batch, to match them to its frames.

    `coded_bits` is the batch's sent bits.
    """

    def __init__(self, coded_bits: np.ndarray) -> None:
        self._coded_bits = coded_bits
        self._earlier: list[Attempt] = []

    def follow(self, calls: list[Attempt], payload: np.ndarray, frames: np.ndarray) -> Followed | None:
        """Returns the decoding attempt behind each frame's payload in one pass, or None if there is none.

        In that pass (iteration), the receiver made the LDPC decoder `calls`, and yielded `payload` for the
        batch's `frames`.
        """
        self._earlier = known = calls + self._earlier
        if not (known and len(frames)):
            return None
        count, batch = sum(len(call.llr) for call in calls), len(self._coded_bits)
        if any(call.frames.max(initial=0) >= batch for call in calls):
            raise ValueError(f"the codec was given frames beyond the {batch} that receive() got")
        if len(calls) == 1 and np.array_equal(calls[0].payload, payload):
            iterations = np.bincount(frames, calls[0].iterations.sum(axis=1), batch)
            return Followed(frames, calls[0], np.ones(len(frames), bool), iterations)

        merged = Attempt(*map(np.concatenate, zip(*known, strict=True)))
        rows = _rows(merged, count, payload, frames)
        is_sure = rows >= 0
        if not is_sure.all() and count >= len(frames):
            self._check_order(merged.llr[: len(frames)], frames)
            rows = np.where(is_sure, rows, np.arange(len(frames)))
            is_sure |= count == len(frames)
        frames, is_sure, rows, owners = *(x[rows >= 0] for x in (frames, is_sure, rows)), frames
        # The effort of an attempt that was thrown away counts, if not always for the right frame.
        owners = np.where(merged.frames >= 0, merged.frames, np.resize(owners, len(merged.frames)))
        owners[rows] = frames
        iterations = np.bincount(owners[:count], merged.iterations[:count].sum(axis=1), batch)
        return Followed(frames, Attempt(*(values[rows] for values in merged)), is_sure, iterations)

    def _check_order(self, llr: np.ndarray, frames: np.ndarray) -> None:
        """Raises ValueError if the rows of the decoder's `llr` are clearly not in the order of `frames`.

        A row is out of order if its signs agree far better with the bits sent in another of those frames.
        """
        signs = np.sign(llr.reshape(len(llr), -1))
        agreement = signs @ (1 - 2 * self._coded_bits[frames].reshape(signs.shape).astype(np.float32)).T
        if np.any(agreement - agreement.diagonal()[:, None] > _SIGMAS * (2 * signs.shape[1]) ** 0.5):
            raise ValueError(
                "the receiver decodes its frames out of order and then changes their payloads, so its LLRs "
                "cannot be traced: give self.codec.decode each row's index in the batch as `frames`"
            )


def _rows(attempts: Attempt, recent: int, payload: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Returns the row of the decoding `attempts` that produced each frame's payload, or −1 if none is found.

    The first `recent` rows are of the receiver's current pass (iteration).
    """
    rows, is_free = np.full(len(frames), -1), attempts.frames < 0
    for n, frame in enumerate(frames):
        is_stated = attempts.frames == frame
        same = np.flatnonzero((is_stated | is_free) & (attempts.payload == payload[n]).all(axis=1))
        if len(found := same if len(same) else np.flatnonzero(is_stated[:recent])[::-1]):
            rows[n], is_free[found[0]] = found[0], False
    return rows
