"""Frames that are picked one by one, out of many whose channels alone were looked at."""

from collections.abc import Iterator

import numpy as np

from ddsense.channel.fading import Fading
from ddsense.channel.noise import fill_with_noise
from ddsense.montecarlo.batch import BATCH_FRAMES, NOISE, PAYLOAD, Batch
from ddsense.montecarlo.setup import Point, Setup
from ddsense.schemes.base import Scheme

_WORDS_A_FRAME = 0x9E3779B97F4A7C15  # of a stream: far more than any frame takes, and without a pattern


class Picked(Batch):
    """A frame has the channel that it has in its batch. Its noise and payload depend on its number alone."""

    def __init__(self, setup: Setup, frames: np.ndarray) -> None:
        indices, positions = np.unique(frames // BATCH_FRAMES, return_inverse=True)
        super().__init__(setup, *indices.tolist())
        self._frames, self._rows = frames.tolist(), positions * BATCH_FRAMES + frames % BATCH_FRAMES

    def _first_fading(self, scheme: Scheme, point: Point) -> Fading:
        return self._paths(point.nu_max_hz).fading(scheme.symbols, frames=self._rows)

    def _first_noise(self, scheme: Scheme) -> np.ndarray:
        shape = len(self._frames), self._setup.channel.rx_antennas, scheme.symbols, scheme.carriers
        noise = np.empty(shape, np.complex64)
        for own, stream in zip(noise, self._streams(NOISE), strict=True):
            fill_with_noise(own, stream)
        return noise

    def _draw_payload(self, size: int) -> np.ndarray:
        words = np.stack([stream.random_raw(-(-size // 64)) for stream in self._streams(PAYLOAD)])
        return np.unpackbits(words.view(np.uint8), axis=1, count=size)

    def _fade(self, scheme: Scheme, point: Point, fading: Fading, grid: np.ndarray) -> np.ndarray:
        """A frame has no neighbour to precede it, so its own data do, turned at random."""
        if not fading.isi_share:
            return fading.propagate(self.sent(scheme, grid))
        turns = 1j ** np.random.default_rng(0).integers(4, size=scheme.carriers)
        before = self.sent(scheme, grid * turns.astype(np.complex64))[:, -1]
        return fading.propagate(self.sent(scheme, grid), before)

    def _streams(self, drawn: int) -> Iterator[np.random.PCG64]:
        """One stream, moved to each frame's own part of it in turn. That is far cheaper than seeding."""
        stream = np.random.PCG64(self._seed(drawn))
        start = stream.state
        for frame in self._frames:
            stream.state = start
            yield stream.advance(frame * _WORDS_A_FRAME)
