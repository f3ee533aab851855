"""From payloads to QAM symbols and back: the transport channel, scrambling and modulation."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ddsense.nr import ldpc_decoder, qam
from ddsense.nr.gold import gold_sequence
from ddsense.nr.transport_block import BlockChain

_SCRAMBLING_SEED = 1 << 15  # TS 38.211 7.3.1.1 with RNTI 1, codeword 0 and identity 0


class Codec:
    """Works on batches: payloads are [frames, size] and symbols [frames, resource elements]."""

    def __init__(self, resource_elements: int, mcs: int, table: int, iterations: int) -> None:
        self.chain = BlockChain(resource_elements, mcs, table)
        self.size = self.chain.size
        self.bits_per_symbol = self.chain.bits_per_symbol
        self.iterations = iterations

    @cached_property
    def _scrambling(self) -> np.ndarray:
        bits = gold_sequence(_SCRAMBLING_SEED, self.chain.resource_elements * self.bits_per_symbol)
        return np.ascontiguousarray(bits.reshape(-1, self.bits_per_symbol).T)

    @cached_property
    def _signs(self) -> np.ndarray:
        return 1 - 2 * self._scrambling.astype(np.float32)

    @cached_property
    def _signs_per_step(self) -> np.ndarray:
        return self._signs / np.float32(ldpc_decoder.STEPS_PER_NAT)

    def encode(self, payload: np.ndarray) -> np.ndarray:
        return self.modulate(self.chain.encode(payload))

    def decode(self, symbols: np.ndarray, sinr: np.ndarray | float) -> "Decoded":
        """Decode `symbols` = sent + noise of variance 1/`sinr`."""
        symbols = np.ascontiguousarray(symbols, np.complex64)
        if symbols.ndim != 2 or symbols.shape[1] != self.chain.resource_elements:
            raise ValueError(f"symbols must be [frames, {self.chain.resource_elements}], not {symbols.shape}")
        if np.shape(sinr) != symbols.shape:
            sinr = np.broadcast_to(sinr, symbols.shape).astype(np.float32)
        sinr = np.ascontiguousarray(sinr, np.float32)
        llr = self.to_codewords(qam.demap(symbols, sinr, self.bits_per_symbol))
        posteriors = ldpc_decoder.decode(self.chain.matcher.graph, llr, self.iterations)
        return Decoded(*self.chain.decide(posteriors), self, posteriors)

    def modulate(self, planes: np.ndarray) -> np.ndarray:
        return qam.modulate(planes ^ self._scrambling)

    def to_codewords(self, llr: np.ndarray) -> np.ndarray:
        """The demapper's LLRs, which are overwritten → the decoder's."""
        llr *= self._signs
        return self.chain.matcher.recover(llr)

    def to_planes(self, llr: np.ndarray) -> np.ndarray:
        """The decoder's LLRs → the demapper's."""
        return self.chain.matcher.select(llr) * self._signs_per_step


@dataclass(frozen=True)
class Decoded:
    """The payloads, and the decoder's view of every coded bit, right or wrong, for feedback."""

    payload: np.ndarray
    crc_ok: np.ndarray
    _codec: Codec
    _posteriors: np.ndarray

    def of(self, frames: np.ndarray) -> "Decoded":
        """Only these frames."""
        by_frame = self._posteriors.reshape(len(self.payload), -1)
        posteriors = by_frame[frames].reshape(-1, self._posteriors.shape[1])
        return Decoded(self.payload[frames], self.crc_ok[frames], self._codec, posteriors)

    def hard_symbols(self) -> np.ndarray:
        """From decisions on each coded bit: re-encoding a wrong payload would give unrelated parity."""
        return self._codec.modulate((self._codec.chain.matcher.select(self._posteriors) <= 0).view(np.uint8))

    def soft_symbols(self) -> np.ndarray:
        llr = self._codec.to_planes(self._posteriors)
        unobserved = np.zeros(llr[:, 0].shape, np.float32)
        return qam.soft_symbols(unobserved.astype(np.complex64), unobserved, llr)[0]


shared_codec = lru_cache(maxsize=256)(Codec)
