"""What is believed of a batch's data: demapper and decoder in a loop of soft information."""

from copy import copy
from typing import Self

import numpy as np

from ddsense.kernels.energy import mean_power
from ddsense.kernels.jit import kernel
from ddsense.kernels.rows import weighted_sum
from ddsense.kernels.scratch import empty
from ddsense.kernels.simd import FLOAT_LANES, load, splat, total
from ddsense.kernels.simd_complex import cload, cstore
from ddsense.kernels.simd_math import log
from ddsense.nr import qam
from ddsense.nr.codec import Codec, Decoded
from ddsense.receivers.base import Receiver
from ddsense.receivers.turbo import tuning

BLOCK = FLOAT_LANES  # carriers that share a variance


class Beliefs:
    """`mean` is [frames, symbols, K] and `variance` [frames, symbols, blocks], both for data of unit energy.

    At their energies, and with the pilots, they are `sent`, [frames, 1, symbols, K], and `unknown`.
    `on_data` is 1 on the elements that hold data, and `density` is its mean over each block. That is at least
    half the next block's, since the ICI of data reaches pilots across the border.
    """

    _patience = 0

    def __init__(
        self,
        receiver: Receiver,
        codec: Codec,
        frames: int,
        *,
        extrinsic: bool = True,
        keep_decoder: bool = True,
        least_growth: float = 0.0,
    ) -> None:
        self._signal, self._codec, self._extrinsic = receiver.signal, codec, extrinsic
        self._rate = codec.size / self._signal.data_elements
        self._is_slow = self._rate < tuning.SLOW_CODE_RATE * codec.bits_per_symbol
        self._least_growth = 0.0 if self._is_slow else least_growth
        self._pilots = self._signal.pilots * receiver.pilot_energy**0.5
        self.energy = receiver.data_energy
        self.on_data = self._signal.on_data.astype(np.float32)
        starts = np.arange(0, self._signal.carriers, BLOCK)
        sizes = np.minimum(self._signal.carriers - starts, BLOCK).astype(np.float32)
        own = np.add.reduceat(self.on_data, starts, axis=1) / sizes
        self.density = np.maximum(own, np.maximum(np.roll(own, 1, axis=1), np.roll(own, -1, axis=1)) / 2)

        self.mean = np.zeros((frames, *self.on_data.shape), np.complex64)
        self.variance = np.ones((frames, *self.density.shape), np.float32)
        self.frames = np.arange(frames)  # those of the batch that are still in play
        self._memory = codec.blank_memory(frames) if keep_decoder else None
        self._prior: np.ndarray | None = None
        self._most_strength, self._most_level, self._stalls = np.zeros((3, frames))
        self._as_sent()

    def _as_sent(self) -> None:
        self.sent = weighted_sum(self.energy**0.5, self.mean, 1.0, self._pilots)[:, None]
        self.unknown = self.variance * self.energy

    def only_of(self, symbols: np.ndarray) -> Self:
        """Return these beliefs with nothing known of the data outside the mask `symbols`, [symbols]."""
        if symbols.all():
            return self
        partial = copy(self)
        partial.mean = self.mean * symbols[:, None]
        partial.variance = np.where(symbols[:, None], self.variance, np.float32(1))
        partial._as_sent()
        return partial

    def decode(self, symbols: np.ndarray, sinr: np.ndarray, diverged: np.ndarray) -> Decoded:
        """Decode the equaliser's output on the frame's grid.

        A frame that has `diverged`, or whose LLRs are not finite, gets LLRs of 0 and no further pass.
        """
        self._equalised, self._seen = (symbols, sinr), self._of_data(symbols, sinr)
        llr = qam.demap(*self._seen, self._codec.bits_per_symbol, self._prior)
        self._is_lost = diverged | ~np.isfinite(mean_power(llr))
        llr[self._is_lost] = 0
        self._decoded = self._codec.decode_llr(llr, self._memory, self.frames, self._least_growth)
        return self._decoded

    def _of_data(self, symbols: np.ndarray, sinr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._signal.extract(symbols), self._signal.extract(sinr)

    def update(self, snr: np.ndarray | None, more_will_join: bool = False) -> np.ndarray:
        """Take in the last pass for the frames that go on, and give their indices.

        Those are the ones that failed; with their `snr` given, only if there is hope for them. There is more
        hope while the data of further symbols have yet to join the channel estimate.
        """
        kept = np.flatnonzero(~(self._decoded.crc_ok | self._is_lost))
        learnt, strength = self._decoded.extrinsic(kept)
        if snr is not None and not self._is_slow:
            hopeful = self._improving(kept, strength, snr, more_will_join)
            if not hopeful.all():
                kept, learnt = kept[hopeful], learnt[hopeful]
        if not len(kept):
            return kept
        self.frames, self.mean, self.variance = self.frames[kept], self.mean[kept], self.variance[kept]
        self._prior = self._codec.to_planes(learnt)
        self._take_in(kept, *qam.soft_symbols(self._seen[0][kept], self._seen[1][kept], self._prior))
        self._as_sent()
        return kept

    def _take_in(self, kept: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> None:
        """The posterior of the data of the `kept` frames."""
        posterior = self._signal.place(mean), self._signal.place(variance)
        self_share = tuning.MAX_SELF_SHARE if self._extrinsic else 0.0
        _propagate(
            *self._equalised,
            kept,
            *posterior,
            self.on_data,
            self_share,
            tuning.DAMPING,
            self.mean,
            self.variance,
        )

    def _capacity(self, frames: np.ndarray) -> np.ndarray:
        sinr = self._equalised[1]
        return capacity(sinr.reshape(len(sinr), -1), self.on_data.ravel(), frames)

    def _improving(
        self, failed: np.ndarray, strength: np.ndarray, snr: np.ndarray, more_will_join: bool
    ) -> np.ndarray:
        """Which of the `failed` frames the last pass took further than any before, or have `snr` to spare."""
        level, frames = np.exp(self._capacity(failed) / self._signal.data_elements), self.frames[failed]
        most_strength, most_level = self._most_strength[frames], self._most_level[frames]
        self._most_strength[frames] = np.maximum(strength, most_strength)
        self._most_level[frames] = np.maximum(level, most_level)
        grew = (strength >= most_strength * tuning.LEAST_LLR_GROWTH) | (
            level >= most_level * tuning.LEAST_SINR_GROWTH
        )
        if more_will_join:  # a pause says little yet, unless the rate is above Shannon's limit
            return grew | (snr[failed] * self.energy > 2**self._rate - 1)
        self._stalls[frames] += ~grew
        is_trying = grew | (self._stalls[frames] <= self._patience)
        return is_trying | (snr[failed] * self.energy > 2 ** (self._rate + tuning.SPARE_BITS))


@kernel
def capacity(sinr: np.ndarray, on_data: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Σ ln(1 + SINR) over the data of each of these frames."""
    nats = empty(len(frames), np.float64)
    for n in range(len(frames)):
        sums = splat(0)
        for i in range(0, len(on_data), FLOAT_LANES):
            sums += log(1 + load(sinr, (frames[n], i)) * load(on_data, i))
        nats[n] = total(sums)
    return nats


@kernel
def _propagate(
    symbols: np.ndarray,
    sinr: np.ndarray,
    kept: np.ndarray,
    posterior_mean: np.ndarray,
    posterior_variance: np.ndarray,
    on_data: np.ndarray,
    max_self_share: float,
    damping: float,
    mean: np.ndarray,
    variance: np.ndarray,
) -> None:
    """Expectation propagation: divide the equaliser's own message out of each posterior.

    The posteriors are of the `kept` frames of `symbols` and `sinr`.
    """
    for frame, symbol, block in np.ndindex(variance.shape):
        at, holds_data = (frame, symbol, block * BLOCK), load(on_data, (symbol, block * BLOCK))
        count = max(total(holds_data), 1)
        spread, centre = total(load(posterior_variance, at)) / count, cload(posterior_mean, at)
        if max_self_share:
            heard = kept[frame], symbol, block * BLOCK
            quality = load(sinr, heard) * holds_data
            own = min(total(load(posterior_variance, at) * quality) / count, max_self_share)
            spread = min(spread / (1 - own), 1.0)
            centre += (centre - cload(symbols, heard)) * (quality * spread)
        cstore(mean, at, cload(mean, at) + (centre - cload(mean, at)) * damping)
        variance[frame, symbol, block] += (spread - variance[frame, symbol, block]) * damping
