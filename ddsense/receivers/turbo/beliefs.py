"""The receiver's soft estimates of the data, and the exchange of LLRs between demapper and decoder."""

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
    """Holds the mean and variance of each sent resource element (the beliefs), and refines them by decoding.

    `mean` is [frames, symbols, K] and `variance` is [frames, symbols, blocks], for data of unit energy and
    blocks of 16 carriers. `sent`, [frames, 1, symbols, K], is the expected sent signal: `mean` scaled to the
    data's actual energy, plus the pilots. `unknown` is `variance` scaled to that energy. `on_data` is 1 on
    the elements that hold data, and `density` is its mean over each block. A block's density is at least half
    of either neighbour's, since the ICI of data reaches pilots across the border.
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
        fill = np.add.reduceat(self.on_data, starts, axis=1) / sizes
        self.density = np.maximum(fill, np.maximum(np.roll(fill, 1, axis=1), np.roll(fill, -1, axis=1)) / 2)

        self.mean = np.zeros((frames, *self.on_data.shape), np.complex64)
        self.variance = np.ones((frames, *self.density.shape), np.float32)
        self.frames = np.arange(frames)  # the indices in the batch of the frames still being decoded
        self._memory = codec.blank_memory(frames) if keep_decoder else None
        self._prior: np.ndarray | None = None
        self._most_strength, self._most_level, self._stalls = np.zeros((3, frames))
        self._as_sent()

    def _as_sent(self) -> None:
        self.sent = weighted_sum(self.energy**0.5, self.mean, 1.0, self._pilots)[:, None]
        self.unknown = self.variance * self.energy

    def only_of(self, symbols: np.ndarray) -> Self:
        """Returns these soft estimates with the data unknown outside the OFDM symbols in the mask `symbols`.

        Unknown data have mean 0 and variance 1.
        """
        if symbols.all():
            return self
        partial = copy(self)
        partial.mean = self.mean * symbols[:, None]
        partial.variance = np.where(symbols[:, None], self.variance, np.float32(1))
        partial._as_sent()
        return partial

    def decode(self, symbols: np.ndarray, sinr: np.ndarray, diverged: np.ndarray) -> Decoded:
        """Demaps and decodes the equalised `symbols`, given with their `sinr` as [frames, symbols, K].

        A frame whose channel estimate has `diverged`, or whose LLRs are not finite, gets LLRs of 0 and no
        further pass.
        """
        self._equalised, self._soft_input = (symbols, sinr), self._of_data(symbols, sinr)
        llr = qam.demap(*self._soft_input, self._codec.bits_per_symbol, self._prior)
        self._is_lost = diverged | ~np.isfinite(mean_power(llr))
        llr[self._is_lost] = 0
        self._decoded = self._codec.decode_llr(llr, self._memory, self.frames, self._least_growth)
        return self._decoded

    def _of_data(self, symbols: np.ndarray, sinr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._signal.extract(symbols), self._signal.extract(sinr)

    def update(self, snr: np.ndarray | None, more_will_join: bool = False) -> np.ndarray:
        """Updates the soft data estimates from the decoder, and returns the indices of frames that continue.

        Frames continue if their CRC failed. If each frame's `snr` is given, frames whose LLRs and SINR have
        stopped growing are given up. `more_will_join` says that later iterations will estimate the channel
        from the data of more OFDM symbols. A frame is then given up only if its SNR is also below Shannon's
        limit for its rate.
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
        self._prior, (symbols, sinr) = self._codec.to_planes(learnt), self._soft_input
        self._absorb_posterior(kept, *qam.soft_symbols(symbols[kept], sinr[kept], self._prior))
        self._as_sent()
        return kept

    def _absorb_posterior(self, kept: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> None:
        """Updates the `kept` frames' soft estimates from the decoder's posterior of each data symbol."""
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
        """Returns a mask of the `failed` frames that are worth another turbo iteration (pass).

        A frame is worth one if its extrinsic LLRs (`strength`) or its SINR grew beyond all earlier passes, or
        if its `snr` is well above what its rate needs.
        """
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
    """Returns Σ ln(1 + SINR) over the data elements, in nats, for each of the rows `frames` of `sinr`."""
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
    """Updates the symbols' `mean` and `variance` in place, by damped expectation propagation.

    The equaliser's message, `symbols` with their `sinr`, is divided out of each posterior. The posteriors
    belong to the rows `kept` of `symbols` and `sinr`. `max_self_share` caps the share of a posterior's
    precision that is divided out, and `damping` is the weight of the new value against the old.
    """
    for frame, symbol, block in np.ndindex(variance.shape):
        at, holds_data = (frame, symbol, block * BLOCK), load(on_data, (symbol, block * BLOCK))
        count = max(total(holds_data), 1)
        spread, centre = total(load(posterior_variance, at)) / count, cload(posterior_mean, at)
        if max_self_share:
            source = kept[frame], symbol, block * BLOCK
            quality = load(sinr, source) * holds_data
            self_share = min(total(load(posterior_variance, at) * quality) / count, max_self_share)
            spread = min(spread / (1 - self_share), 1.0)
            centre += (centre - cload(symbols, source)) * (quality * spread)
        cstore(mean, at, cload(mean, at) + (centre - cload(mean, at)) * damping)
        variance[frame, symbol, block] += (spread - variance[frame, symbol, block]) * damping
