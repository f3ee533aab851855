"""Equaliser, demapper and decoder in a loop of soft information, for a channel given as a series in time."""

import numpy as np

from ddsense.channel.series import term_powers
from ddsense.kernels.jit import kernel
from ddsense.kernels.simd import load, total
from ddsense.kernels.simd_complex import cload, cstore
from ddsense.nr import ldpc_decoder, qam
from ddsense.nr.codec import Codec
from ddsense.receivers.turbo.equalizer import BLOCK, block_count, equalize

_DAMPING = 0.75  # the weight of a new belief against the old one
_MAX_SELF_SHARE = 0.9
_MAX_TERMS = 10


def significant_terms(doppler_bins: float, carriers: int, least_power: float) -> tuple[np.ndarray, float]:
    """The shares of the terms up to the last that exceeds `least_power`, and the share of all others."""
    shares = term_powers(doppler_bins, carriers, _MAX_TERMS)
    count = 1 + max(np.flatnonzero(shares > max(least_power, 1e-9)), default=0)
    return shares[:count], float(shares[count:].sum())


class SoftDetector:
    """Beliefs about a batch's data at unit energy: `mean` for each symbol, `variance` for each block."""

    def __init__(
        self, codec: Codec, frames: int, energy: float, *, extrinsic: bool = True, keep_decoder: bool = True
    ) -> None:
        self._codec, self._energy, self._extrinsic = codec, energy, extrinsic
        carriers = codec.chain.resource_elements
        self.mean = np.zeros((frames, carriers), np.complex64)
        self.variance = np.ones((frames, block_count(carriers)), np.float32)
        self._strength = np.zeros(frames, np.int64)
        self._prior: np.ndarray | None = None
        self._memory = codec.blank_memory(frames) if keep_decoder else None
        self._words = np.arange(frames)

    def detect(
        self, projections: np.ndarray, terms: np.ndarray, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """One pass, on the residual after cancelling `mean`. Gives (payload, whether its CRC passes)."""
        codec = self._codec
        self._symbols, self._sinr = equalize(
            projections, terms, self.mean, self.variance, noise, self._energy
        )
        llr = qam.demap(self._symbols, self._sinr, codec.bits_per_symbol, self._prior)
        decoded = codec.decode_llr(llr, self._memory, self._words)
        self._learnt = decoded.extrinsic().reshape(len(self._words), -1)
        return decoded.payload, decoded.crc_ok

    def carry_on(self, failed: np.ndarray, least_progress: float = 0.0) -> np.ndarray:
        """Update the beliefs of the `failed` frames, drop all others, and give the indices of those kept.

        A frame is given up if the last pass raised its extrinsic LLRs by less than a factor `least_progress`.
        """
        kept = _still_improving(self._learnt, failed, self._strength, least_progress, ldpc_decoder.MAX_INPUT)
        if len(kept):
            self._strength = self._strength[kept]
            self._words, self.mean, self.variance = self._words[kept], self.mean[kept], self.variance[kept]
            symbols, sinr = self._symbols[kept], self._sinr[kept]
            self._prior = self._codec.to_planes(
                self._learnt[kept].reshape(len(kept), self._codec.chain.layout.blocks, -1)
            )
            mean, variance = qam.soft_symbols(symbols, sinr, self._prior)
            _update_beliefs(symbols, sinr, mean, variance, self._extrinsic, self.mean, self.variance)
        return kept


@kernel
def _still_improving(
    learnt: np.ndarray, failed: np.ndarray, before: np.ndarray, least_progress: float, limit: int
) -> np.ndarray:
    """Also limits the extrinsic LLRs in `learnt` to ±`limit`, and leaves their sum in `before`."""
    improving = np.zeros_like(failed)
    for frame in np.flatnonzero(failed):
        strength = 0
        for bit in range(learnt.shape[1]):
            learnt[frame, bit] = min(max(learnt[frame, bit], -limit), limit)
            strength += abs(learnt[frame, bit])
        improving[frame] = strength >= before[frame] * least_progress
        before[frame] = strength
    return np.flatnonzero(improving)


@kernel
def _update_beliefs(
    symbols: np.ndarray,
    sinr: np.ndarray,
    posterior_mean: np.ndarray,
    posterior_variance: np.ndarray,
    extrinsic: bool,
    mean: np.ndarray,
    variance: np.ndarray,
) -> None:
    """Expectation propagation: divide the equaliser's own message out of each posterior."""
    for frame in range(len(mean)):
        for block in range(variance.shape[1]):
            at, count = (frame, block * BLOCK), min(BLOCK, mean.shape[1] - block * BLOCK)
            spread, centre = total(load(posterior_variance, at)) / count, cload(posterior_mean, at)
            if extrinsic:
                own = min(total(load(posterior_variance, at) * load(sinr, at)) / count, _MAX_SELF_SHARE)
                spread = min(spread / (1 - own), 1.0)
                centre += (centre - cload(symbols, at)) * (load(sinr, at) * spread)
            cstore(mean, at, cload(mean, at) + (centre - cload(mean, at)) * _DAMPING)
            variance[frame, block] += (spread - variance[frame, block]) * _DAMPING
