"""What is believed of a batch's data: demapper and decoder in a loop of soft information."""

import numpy as np

from ddsense.kernels.jit import kernel
from ddsense.kernels.rows import weighted_sum
from ddsense.kernels.simd import FLOAT_LANES, load, splat, total
from ddsense.kernels.simd_complex import cload, cstore
from ddsense.kernels.simd_math import log
from ddsense.nr import ldpc_decoder, qam
from ddsense.nr.codec import Codec, Decoded
from ddsense.receivers.base import Receiver
from ddsense.receivers.turbo import tuning

BLOCK = FLOAT_LANES  # carriers that share a variance


class Beliefs:
    """`mean` is [frames, symbols, K] and `variance` [frames, symbols, blocks], both for data of unit energy.

    At their energies, and with the pilots, they are `sent`, [frames, 1, symbols, K], and `unknown`.
    `on_data` is 1 on the elements that hold data, and `density` is its mean over each block.
    """

    def __init__(
        self,
        receiver: Receiver,
        codec: Codec,
        frames: int,
        *,
        extrinsic: bool = True,
        keep_decoder: bool = True,
    ) -> None:
        self._signal, self._codec, self._extrinsic = receiver.signal, codec, extrinsic
        self._pilots = self._signal.pilots * receiver.pilot_energy**0.5
        self.energy = receiver.data_energy
        self.on_data = self._signal.on_data.astype(np.float32)
        starts = np.arange(0, self._signal.carriers, BLOCK)
        sizes = np.minimum(self._signal.carriers - starts, BLOCK).astype(np.float32)
        self.density = np.add.reduceat(self.on_data, starts, axis=1) / sizes

        self.mean = np.zeros((frames, *self.on_data.shape), np.complex64)
        self.variance = np.ones((frames, *self.density.shape), np.float32)
        self.frames = np.arange(frames)  # those of the batch that are still in play
        self._memory = codec.blank_memory(frames) if keep_decoder else None
        self._prior: np.ndarray | None = None
        self._best = np.zeros((frames, 2))
        self._as_sent()

    def _as_sent(self) -> None:
        self.sent = weighted_sum(self.energy**0.5, self.mean, 1.0, self._pilots)[:, None]
        self.unknown = self.variance * self.energy

    def decode(self, symbols: np.ndarray, sinr: np.ndarray) -> Decoded:
        """From the equaliser's output on the frame's grid."""
        self._on_grid = symbols, sinr
        self._observed = self._signal.extract(symbols), self._signal.extract(sinr)
        llr = qam.demap(*self._observed, self._codec.bits_per_symbol, self._prior)
        decoded = self._codec.decode_llr(llr, self._memory, self.frames)
        self._learnt = decoded.extrinsic()
        return decoded

    def improving(self, failed: np.ndarray, snr: np.ndarray) -> np.ndarray:
        """Which of the `failed` frames the last pass took further than any before, or have `snr` to spare."""
        now = _progress(
            self._learnt.reshape(len(failed), -1), self._observed[1], failed, ldpc_decoder.MAX_INPUT
        )
        grew = (now >= self._best * (tuning.LEAST_LLR_GROWTH, tuning.LEAST_SINR_GROWTH)).any(axis=1)
        self._best = np.maximum(now, self._best)
        rate = self._codec.size / self._signal.data_elements
        return failed & (grew | (snr * self.energy > 2 ** (rate + tuning.SPARE_BITS)))

    def update(self, kept: np.ndarray) -> None:
        """Take in the last pass for the frames with these indices, and drop the others."""
        self.frames, self._best = self.frames[kept], self._best[kept]
        self.mean, self.variance = self.mean[kept], self.variance[kept]
        self._prior = self._codec.to_planes(_limited(self._learnt, kept, ldpc_decoder.MAX_INPUT))
        symbols, sinr = (values[kept] for values in self._observed)
        posterior = map(self._signal.place, qam.soft_symbols(symbols, sinr, self._prior))
        on_grid = (values[kept] for values in self._on_grid)
        self_share = tuning.MAX_SELF_SHARE if self._extrinsic else 0.0
        _propagate(*on_grid, *posterior, self.on_data, self_share, tuning.DAMPING, self.mean, self.variance)
        self._as_sent()


@kernel
def _limited(learnt: np.ndarray, kept: np.ndarray, limit: int) -> np.ndarray:
    limited = np.empty((len(kept), *learnt.shape[1:]), np.int16)
    for row, frame in enumerate(kept):
        source, target = learnt[frame].ravel(), limited[row].reshape(-1)
        for bit in range(len(source)):
            target[bit] = min(max(source[bit], np.int16(-limit)), np.int16(limit))
    return limited


@kernel
def _progress(learnt: np.ndarray, sinr: np.ndarray, failed: np.ndarray, limit: int) -> np.ndarray:
    """For each frame, the sum of its extrinsic LLRs' sizes, and the geometric mean of 1 + SINR."""
    progress = np.zeros((len(failed), 2))
    for frame in np.flatnonzero(failed):
        strength, capacity = 0, splat(0)
        for bit in range(learnt.shape[1]):
            strength += min(abs(learnt[frame, bit]), limit)
        for i in range(0, sinr.shape[1], FLOAT_LANES):
            capacity += log(1 + load(sinr, (frame, i)))
        progress[frame, 0], progress[frame, 1] = strength, np.exp(total(capacity) / sinr.shape[1])
    return progress


@kernel
def _propagate(
    symbols: np.ndarray,
    sinr: np.ndarray,
    posterior_mean: np.ndarray,
    posterior_variance: np.ndarray,
    on_data: np.ndarray,
    max_self_share: float,
    damping: float,
    mean: np.ndarray,
    variance: np.ndarray,
) -> None:
    """Expectation propagation: divide the equaliser's own message out of each posterior."""
    for frame, symbol, block in np.ndindex(variance.shape):
        at, holds_data = (frame, symbol, block * BLOCK), load(on_data, (symbol, block * BLOCK))
        count = max(total(holds_data), 1)
        spread, centre = total(load(posterior_variance, at)) / count, cload(posterior_mean, at)
        if max_self_share:
            quality = load(sinr, at) * holds_data
            own = min(total(load(posterior_variance, at) * quality) / count, max_self_share)
            spread = min(spread / (1 - own), 1.0)
            centre += (centre - cload(symbols, at)) * (quality * spread)
        cstore(mean, at, cload(mean, at) + (centre - cload(mean, at)) * damping)
        variance[frame, symbol, block] += (spread - variance[frame, symbol, block]) * damping
