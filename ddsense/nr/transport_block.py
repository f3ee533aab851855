"""The transport channel of TS 38.212 7.2, from payload to interleaved bits and back."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ddsense.nr import ldpc_decoder, ldpc_encoder
from ddsense.nr.crc import CRC16, CRC24A, CRC24B
from ddsense.nr.mcs import mcs_entry, transport_block_size
from ddsense.nr.rate_matching import RateMatcher
from ddsense.nr.segmentation import segment

_CERTAIN = 1e6


class BlockChain:
    """CRCs, segmentation, LDPC and rate matching for a batch, with coded bits as [frames, Qm, REs] planes."""

    def __init__(self, resource_elements: int, mcs: int, table: int) -> None:
        if not (isinstance(resource_elements, int | np.integer) and resource_elements >= 1):
            raise ValueError(f"resource_elements must be a positive integer, not {resource_elements!r}")
        entry = mcs_entry(mcs, table)
        self.resource_elements = int(resource_elements)
        self.bits_per_symbol = entry.bits_per_symbol
        self.size = transport_block_size(self.resource_elements, entry)
        self.layout = segment(self.size, entry.rate)
        self._crc = CRC24A if self.layout.crc_bits == 24 else CRC16

    @cached_property
    def matcher(self) -> RateMatcher:
        return RateMatcher(self.layout, self.resource_elements, self.bits_per_symbol)

    def encode(self, payload: np.ndarray) -> np.ndarray:
        blocks = self._crc.attach(payload)
        if self.layout.blocks > 1:
            blocks = CRC24B.attach(blocks.reshape(-1, blocks.shape[1] // self.layout.blocks))
        return self.matcher.select(ldpc_encoder.encode(self.matcher.graph, blocks))

    def decide(self, posteriors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The decoder's output → (payload, whether every CRC passes)."""
        frames, blocks = len(posteriors) // self.layout.blocks, self.layout.blocks
        # A tie counts as 1: otherwise an erased frame would be the all-zero word, whose CRC passes.
        bits = (posteriors[:, : self.layout.block_bits] <= 0).view(np.uint8)
        blocks_pass: np.ndarray | bool = True
        if blocks > 1:
            blocks_pass = np.all(CRC24B.passes(bits).reshape(frames, blocks), axis=1)
            bits = bits[:, : -CRC24B.length].reshape(frames, self.size + self._crc.length)
        return bits[:, : self.size], self._crc.passes(bits) & blocks_pass


class TransportBlock:
    """One transport block on `resource_elements` QAM symbols, rv 0.

    >>> block = TransportBlock(resource_elements=1445, mcs=7)
    >>> block.size, block.bits_per_symbol, block.base_graph, block.lifting_size, block.code_blocks
    (1480, 2, 2, 160, 1)
    """

    def __init__(self, resource_elements: int, mcs: int, table: int = 1) -> None:
        self._chain = chain = BlockChain(resource_elements, mcs, table)
        self.size = chain.size
        self.bits_per_symbol = chain.bits_per_symbol
        self.base_graph = chain.layout.base_graph
        self.lifting_size = chain.layout.lifting
        self.code_blocks = chain.layout.blocks
        self._coded_bits = chain.resource_elements * chain.bits_per_symbol

    def encode(self, bits: ArrayLike) -> np.ndarray:
        """[..., size] → [..., resource_elements·Qm], interleaved and not scrambled."""
        bits = _with_length("bits", bits, self.size)
        if not np.all((bits == 0) | (bits == 1)):
            raise ValueError("bits must be 0 or 1")
        planes = self._chain.encode(bits.reshape(-1, self.size).astype(np.uint8))
        return planes.transpose(0, 2, 1).reshape(*bits.shape[:-1], self._coded_bits)

    def decode(self, llr: ArrayLike, *, iterations: int = 20) -> tuple[np.ndarray, np.ndarray]:
        """ln P(0)/P(1), [..., resource_elements·Qm] → (bits [..., size], crc_ok [...])."""
        llr = _with_length("llr", llr, self._coded_bits)
        if np.isnan(llr).any():
            raise ValueError("llr contains NaN")
        if iterations < 1:
            raise ValueError(f"iterations must be at least 1, not {iterations}")
        chain = self._chain
        finite = np.clip(llr.astype(np.float64), -_CERTAIN, _CERTAIN)
        planes = finite.reshape(-1, chain.resource_elements, self.bits_per_symbol).transpose(0, 2, 1)
        codewords = chain.matcher.recover(np.ascontiguousarray(planes, np.float32))
        bits, crc_ok = chain.decide(ldpc_decoder.decode(chain.matcher.graph, codewords, iterations))
        return bits.reshape(*llr.shape[:-1], self.size), crc_ok.reshape(llr.shape[:-1])


def _with_length(name: str, values: ArrayLike, length: int) -> np.ndarray:
    array = np.asarray(values)
    if array.shape[-1:] != (length,):
        raise ValueError(f"{name} must have {length} values on its last axis, not the shape {array.shape}")
    return array
