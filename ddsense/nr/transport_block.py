"""The transport channel of TS 38.212 7.2, from payload to interleaved bits and back."""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike

from ddsense.kernels.interrupts import interruptible
from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty
from ddsense.nr import ldpc_decoder, ldpc_encoder
from ddsense.nr.crc import CRC16, CRC24A, CRC24B
from ddsense.nr.mcs import mcs_entry, transport_block_size
from ddsense.nr.rate_matching import REDUNDANCY_VERSIONS, RateMatcher, combine
from ddsense.nr.segmentation import segment

_CERTAIN = 1e6
_CONFIDENT = 10.0  # the mean magnitude to which a second attempt scales the LLRs


class BlockChain:
    """Applies NR's CRCs, segmentation, LDPC code and rate matching to a batch of transport blocks.

    Coded bits are [frames, Qm, resource elements]. The payload size is NR's transport block size for `mcs` in
    MCS table `table`, computed for `resource_elements` or for `most_counted` resource elements, whichever is
    fewer. If `size` is given, it is the payload size in bits instead, and the MCS sets only the modulation.
    """

    def __init__(
        self,
        resource_elements: int,
        mcs: int,
        table: int,
        most_counted: int | None = None,
        size: int | None = None,
    ) -> None:
        if not (isinstance(resource_elements, int | np.integer) and resource_elements >= 1):
            raise ValueError(f"resource_elements must be a positive integer, not {resource_elements!r}")
        entry = mcs_entry(mcs, table)
        self.resource_elements = int(resource_elements)
        self.bits_per_symbol = entry.bits_per_symbol
        self.coded_bits = self.resource_elements * self.bits_per_symbol
        standard = transport_block_size(
            min(self.resource_elements, most_counted or self.resource_elements), entry
        )
        self.size = size or standard
        # The rate only picks the base graph.
        self.layout = segment(self.size, entry.rate if self.size == standard else self.size / self.coded_bits)
        self.code_rate = self.layout.blocks * self.layout.block_bits / self.coded_bits  # CRCs included
        self._crc = CRC24A if self.layout.crc_bits == 24 else CRC16
        self._by_version: dict[int, RateMatcher] = {}

    @cached_property
    def matcher(self) -> RateMatcher:
        return RateMatcher(self.layout, self.resource_elements, self.bits_per_symbol)

    def matcher_of(self, version: int) -> RateMatcher:
        if version not in self._by_version:
            self._by_version[version] = RateMatcher(
                self.layout, self.resource_elements, self.bits_per_symbol, version
            )
        return self._by_version[version]

    def encode(self, payload: np.ndarray, matcher: RateMatcher | None = None) -> np.ndarray:
        matcher = matcher or self.matcher
        blocks = self._crc.attach(payload)
        if self.layout.blocks > 1:
            if missing := -blocks.shape[1] % self.layout.blocks:
                blocks = np.pad(blocks, ((0, 0), (0, missing)))
            blocks = CRC24B.attach(blocks.reshape(-1, blocks.shape[1] // self.layout.blocks))
        return matcher.select(ldpc_encoder.encode(matcher.graph, blocks))

    def decide(self, posteriors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the payloads, [frames, size], and whether all CRCs of each pass, by hard decisions on the
        decoder's posterior LLRs.
        """
        frames, blocks = len(posteriors) // self.layout.blocks, self.layout.blocks
        bits = _decide(posteriors, self.layout.block_bits)
        blocks_pass: np.ndarray | bool = True
        if blocks > 1:
            blocks_pass = np.all(CRC24B.passes(bits).reshape(frames, blocks), axis=1)
            joined = bits[:, : -CRC24B.length].reshape(frames, blocks * (bits.shape[1] - CRC24B.length))
            bits = joined[:, : self.size + self._crc.length]
        return bits[:, : self.size], self._crc.passes(bits) & blocks_pass


@kernel
def _decide(posteriors: np.ndarray, count: int) -> np.ndarray:
    """Returns the hard decisions on the first `count` LLRs of each codeword.

    An LLR of 0 counts as a 1: otherwise an erased frame would be the all-zero word, whose CRC passes.
    """
    bits = empty((len(posteriors), count), np.uint8)
    for word in range(len(bits)):
        for bit in range(count):
            bits[word, bit] = posteriors[word, bit] <= 0
    return bits


class TransportBlock:
    """Encodes and decodes NR transport blocks that fill `resource_elements` QAM symbols at one MCS.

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
        self._coded_bits = chain.coded_bits

    @interruptible()
    def encode(self, bits: ArrayLike, *, rv: int = 0) -> np.ndarray:
        """Returns the coded bits of redundancy version `rv` before scrambling, [..., resource_elements·Qm],
        for the payload `bits`, [..., size].
        """
        bits = _with_length("bits", bits, self.size)
        if not np.all((bits == 0) | (bits == 1)):
            raise ValueError("bits must be 0 or 1")
        planes = self._chain.encode(bits.reshape(-1, self.size).astype(np.uint8), self._matchers([rv])[0])
        return planes.transpose(0, 2, 1).reshape(*bits.shape[:-1], self._coded_bits)

    @interruptible()
    def decode(
        self, llr: ArrayLike, *, iterations: int = 20, rv: int | Sequence[int] = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Decodes the LLRs ln P(0)/P(1), [..., resource_elements·Qm], and returns the payload bits,
        [..., size], and whether the CRCs pass, [...].

        With a list for `rv`, `llr` is [..., transmissions, resource_elements·Qm], and the transmissions are
        soft combined. Belief propagation fails on LLRs that understate their reliability, as hard decisions
        of ±1 do. So a block that fails with small LLRs is tried again with the LLRs scaled up.
        """
        llr, several = _with_length("llr", llr, self._coded_bits), np.ndim(rv) > 0
        matchers = self._matchers(np.atleast_1d(rv).tolist())
        if several and llr.shape[-2:-1] != (len(matchers),):
            raise ValueError(f"for {len(matchers)} values of rv, llr needs as many on its last axis but one")
        if np.isnan(llr).any():
            raise ValueError("llr contains NaN")
        if iterations < 1:
            raise ValueError(f"iterations must be at least 1, not {iterations}")
        finite = np.clip(llr.astype(np.float64), -_CERTAIN, _CERTAIN).reshape(
            -1, len(matchers), self._coded_bits
        )
        bits, crc_ok = self._decode(finite, matchers, iterations)

        magnitudes = np.minimum(np.abs(finite), _CONFIDENT)
        mean = magnitudes.sum(axis=(1, 2)) / np.maximum(np.count_nonzero(magnitudes, axis=(1, 2)), 1)
        if len(again := np.flatnonzero(~crc_ok & (mean > 0) & (mean < 0.7 * _CONFIDENT))):
            scaled = np.clip(finite[again] * (_CONFIDENT / mean[again, None, None]), -_CERTAIN, _CERTAIN)
            second, rescued = self._decode(scaled, matchers, iterations)
            bits[again[rescued]], crc_ok[again[rescued]] = second[rescued], True
        shape = llr.shape[: -1 - several]
        return bits.reshape(*shape, self.size), crc_ok.reshape(shape)

    def _matchers(self, versions: list[int]) -> list[RateMatcher]:
        if not (versions and all(version in REDUNDANCY_VERSIONS for version in versions)):
            raise ValueError(f"rv must be 0, 1, 2 or 3, not {', '.join(map(repr, versions)) or 'empty'}")
        return (
            [self._chain.matcher] if versions == [0] else [self._chain.matcher_of(int(rv)) for rv in versions]
        )

    def _decode(
        self, llr: np.ndarray, matchers: list[RateMatcher], iterations: int
    ) -> tuple[np.ndarray, np.ndarray]:
        planes = llr.reshape(*llr.shape[:2], self._chain.resource_elements, self.bits_per_symbol).transpose(
            1, 0, 3, 2
        )
        parts = (
            matcher.recover(np.ascontiguousarray(transmission, np.float32))
            for matcher, transmission in zip(matchers, planes, strict=True)
        )
        return self._chain.decide(
            ldpc_decoder.decode(matchers[0].graph, reduce(combine, parts), iterations)[0]
        )


def _with_length(name: str, values: ArrayLike, length: int) -> np.ndarray:
    array = np.asarray(values)
    if array.shape[-1:] != (length,):
        raise ValueError(f"{name} must have {length} values on its last axis, not the shape {array.shape}")
    return array
