"""Transmits single frames that stratified sampling has picked by their channels."""

from collections.abc import Iterator

import numpy as np

from ddsense.channel.fading import Fading
from ddsense.montecarlo.batch import BATCH_FRAMES, Batch
from ddsense.montecarlo.setup import Point, Setup
from ddsense.schemes.base import Scheme

_WORDS_PER_FRAME = 0x9E3779B97F4A7C15  # of a stream: far more than any frame takes, and without a pattern


class Picked(Batch):
    """Generates and transmits the frames with the given numbers, which need not be consecutive.

    Frame n has the same channel as frame n of a consecutive run (`Batch`), but other noise and another
    payload. These do not depend on which other frames are picked.
    """

    _draws_by_antenna = False

    def __init__(self, setup: Setup, frames: np.ndarray) -> None:
        indices, positions = np.unique(frames // BATCH_FRAMES, return_inverse=True)
        super().__init__(setup, *indices.tolist())
        self._frames, self._rows = frames.tolist(), positions * BATCH_FRAMES + frames % BATCH_FRAMES
        self._stream_shape = len(frames), 1

    def _fade(self, scheme: Scheme, point: Point, fading: Fading, grid: np.ndarray) -> np.ndarray:
        """Returns the channel's output without noise, including any ISI from the preceding symbol.

        A frame that is picked singly has no predecessor. Its own last symbol stands in, with the data on each
        carrier rotated by a random multiple of 90°.
        """
        if not fading.isi_share:
            return fading.propagate(self.sent(scheme, grid))
        rotations = 1j ** np.random.default_rng(0).integers(4, size=scheme.carriers)
        before = self.sent(scheme, grid * rotations.astype(np.complex64))[:, -1]
        return fading.propagate(self.sent(scheme, grid), before)

    def _streams(self, drawn: int) -> Iterator[np.random.PCG64]:
        """Yields a random stream for each frame, for `drawn`, which is NOISE or PAYLOAD.

        It is one generator, advanced to each frame's own segment, which is far cheaper than seeding a new
        one.
        """
        stream = self._stream(drawn)
        start = stream.state
        for frame in self._frames:
            stream.state = start
            yield stream.advance(frame * _WORDS_PER_FRAME)
