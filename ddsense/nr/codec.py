"""The chain from payloads to QAM symbols and back: NR's coding, scrambling, modulation and soft combining.

Coded bits and their LLRs are kept as bit planes, [frames, Qm, resource elements], with Qm bits to a symbol:
plane b holds bit b of every symbol.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ddsense.kernels.arrays import plain
from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty
from ddsense.nr import ldpc_decoder, qam
from ddsense.nr.gold import gold_sequence
from ddsense.nr.rate_matching import REDUNDANCY_VERSIONS, RateMatcher, combine
from ddsense.nr.transport_block import BlockChain

_SCRAMBLING_SEED = 1 << 15  # TS 38.211 7.3.1.1 with RNTI 1, codeword 0 and identity 0
_SAFE_SUM = 1 << 16  # so many int16 values can be summed in int32, which vectorises twice as well as int64
_CERTAIN = 1e6  # stands for an infinite LLR, so that a repeated bit cannot sum to NaN
_HIGHEST_SINR = 1e20  # every LLR saturates far below it, and the demapper's metrics would overflow far above
_shared_chain = lru_cache(maxsize=256)(BlockChain)


class _Scrambling(NamedTuple):
    bits: np.ndarray
    signs: np.ndarray
    signs_per_step: np.ndarray


@lru_cache(maxsize=64)
def _scrambling(resource_elements: int, bits_per_symbol: int) -> _Scrambling:
    sequence = gold_sequence(_SCRAMBLING_SEED, resource_elements * bits_per_symbol)
    bits = np.ascontiguousarray(sequence.reshape(-1, bits_per_symbol).T)
    signs = 1 - 2 * bits.astype(np.float32)
    return _Scrambling(bits, signs, signs / np.float32(ldpc_decoder.STEPS_PER_NAT))


class Attempt(NamedTuple):
    """Records the input and output of calls of the LDPC decoder, with a row for each decoded frame."""

    llr: np.ndarray  # the coded bits' descrambled LLRs, [rows, Qm, resource elements]
    soft_buffer: np.ndarray  # the decoder's input, earlier transmissions included
    iterations: np.ndarray  # [rows, code blocks]
    payload: np.ndarray
    frames: np.ndarray  # each row's frame of the batch, or −1 where the receiver has not said


class Codec:
    """Encodes and modulates batches of payloads, [frames, size], and decodes batches of QAM symbols,
    [frames, resource elements].

    The simulator calls `begin` before each HARQ transmission, and the codec then adds the LLRs of the earlier
    transmissions to whatever it decodes. The codec also records each call of the LDPC decoder in `attempts`,
    from which the simulator takes its statistics. A receiver needs no code for either.
    """

    def __init__(
        self,
        resource_elements: int,
        mcs: int,
        table: int,
        iterations: int,
        most_counted: int | None = None,
        size: int | None = None,
    ) -> None:
        self.chain = _shared_chain(resource_elements, mcs, table, most_counted, size)
        self.size = self.chain.size
        self.bits_per_symbol = self.chain.bits_per_symbol
        self.iterations = iterations
        self._version: int | None = None
        self._soft_buffer: np.ndarray | None = None
        self._is_recording = False  # only the Monte Carlo loop empties `attempts`
        self.attempts: list[Attempt] = []

    def begin(self, transmission: int = 0, soft_buffer: np.ndarray | None = None) -> None:
        """Starts HARQ transmission number `transmission`: sets its redundancy version.

        This also clears `attempts`, the record of the decoder's calls. The first transmission is number 0. A
        retransmission is of a single frame, and `soft_buffer` holds that frame's LLRs from the earlier
        transmissions.
        """
        self._version = REDUNDANCY_VERSIONS[transmission % len(REDUNDANCY_VERSIONS)] if transmission else None
        self._soft_buffer, self._is_recording, self.attempts = soft_buffer, True, []

    def coded_bits(self, payload: np.ndarray) -> np.ndarray:
        return self.chain.encode(payload, self._matcher)

    def scrambled(self, planes: np.ndarray) -> np.ndarray:
        return planes ^ self._scrambling.bits

    def modulate(self, planes: np.ndarray) -> np.ndarray:
        return qam.modulate(self.scrambled(planes))

    def decode(
        self, symbols: np.ndarray, sinr: np.ndarray | float, *, frames: ArrayLike | None = None
    ) -> "Decoded":
        """Demaps and decodes equalised `symbols`, [frames, resource elements], whose noise variance is
        1/`sinr`.

        If the rows are a subset or a reordering of the frames that the receiver was given, `frames` can give
        each row's index among those, so that the decoder's statistics are credited to the right frames.

        Raises ValueError if `symbols` or `sinr` holds a NaN or an infinity.
        """
        symbols = plain(symbols)
        if symbols.ndim != 2 or symbols.shape[1] != self.chain.resource_elements:
            raise ValueError(f"symbols must be [frames, {self.chain.resource_elements}], not {symbols.shape}")
        if np.shape(sinr) != symbols.shape:
            sinr = np.broadcast_to(sinr, symbols.shape)
        sinr = plain(sinr, np.float32)
        for name, values in (("symbols", symbols), ("sinr", sinr)):
            if not np.isfinite(values.view(np.float32)).all():
                raise ValueError(
                    f"codec.decode was given {name} with values that are not finite (NaN or infinite), "
                    f"{np.count_nonzero(~np.isfinite(values))} of {values.size}. "
                    "To erase an element, give 0 as both its symbol and its sinr"
                )
        if sinr.max(initial=0) > _HIGHEST_SINR:
            sinr = np.minimum(sinr, np.float32(_HIGHEST_SINR))
        llr = qam.demap(symbols, sinr, self.bits_per_symbol)
        return self.decode_llr(llr, frames=frames)

    def decode_bits(self, llr: ArrayLike, *, frames: ArrayLike | None = None) -> "Decoded":
        """Decodes the LLRs ln P(0)/P(1) of the scrambled bits of each QAM symbol,
        [frames, resource elements, Qm].
        """
        llr, shape = np.asarray(llr), (self.chain.resource_elements, self.bits_per_symbol)
        if llr.shape[1:] != shape:
            raise ValueError("llr must be [frames, {}, {}], not {}".format(*shape, llr.shape))
        if llr.dtype.kind not in "fi" or np.isnan(llr).any():
            raise ValueError("llr must hold ln P(0)/P(1): real numbers with a sign, and no NaN")
        planes = np.clip(llr.swapaxes(1, 2), -_CERTAIN, _CERTAIN, dtype=float).astype(np.float32, order="C")
        return self.decode_llr(planes, frames=frames)

    def blank_memory(self, frames: int) -> ldpc_decoder.Memory:
        return ldpc_decoder.blank_memory(self._matcher.graph, frames * self.chain.layout.blocks)

    def decode_llr(
        self,
        llr: np.ndarray,
        memory: ldpc_decoder.Memory | None = None,
        rows: np.ndarray | None = None,
        least_growth: float = 0.0,
        frames: ArrayLike | None = None,
    ) -> "Decoded":
        """Descrambles the demapper's LLRs, [frames, Qm, resource elements], in place, and decodes them.

        `memory` holds the LDPC decoder's messages from an earlier call, and `rows` gives each frame's index
        in it. If both are given, decoding resumes from those messages and updates them. The decoder gives up
        on a code block once an iteration multiplies its messages' total magnitude by less than
        `least_growth`. `frames` gives each row's index among the frames that the receiver was given, and only
        serves the statistics.
        """
        matcher, blocks, indices = self._matcher, self.chain.layout.blocks, _frame_indices(frames, len(llr))
        demapped = words = matcher.recover(llr, self._scrambling.signs)
        if self._soft_buffer is not None:
            words = combine(demapped, self._soft_buffer)
        resume = None
        if memory is not None and rows is not None:
            resume = memory, (rows[:, None] * blocks + np.arange(blocks)).ravel()
        posteriors, iterations = ldpc_decoder.decode(
            matcher.graph, words, self.iterations, least_growth=least_growth, resume=resume
        )
        by_frame = len(llr), blocks, -1
        payload, crc_ok = self.chain.decide(posteriors)
        if self._is_recording:
            words, iterations = words.reshape(by_frame), iterations.reshape(by_frame[:2])
            self.attempts.append(Attempt(llr, words, iterations, payload.copy(), indices))
        return Decoded(payload, crc_ok, self, posteriors.reshape(by_frame), demapped.reshape(by_frame))

    def to_planes(self, llr: np.ndarray) -> np.ndarray:
        """Converts the LDPC decoder's integer LLRs, [frames, code blocks, codeword bits], to floating-point
        LLRs of the sent, scrambled bits, [frames, Qm, resource elements].

        The result can be passed to the QAM demapper as its prior.
        """
        return self._matcher.select_scaled(llr.reshape(-1, llr.shape[-1]), self._scrambling.signs_per_step)

    def select(self, words: np.ndarray) -> np.ndarray:
        return self._matcher.select(words.reshape(-1, words.shape[-1]))

    @property
    def _matcher(self) -> RateMatcher:
        return self.chain.matcher if self._version is None else self.chain.matcher_of(self._version)

    @property
    def _scrambling(self) -> _Scrambling:
        return _scrambling(self.chain.resource_elements, self.bits_per_symbol)


def _frame_indices(frames: ArrayLike | None, rows: int) -> np.ndarray:
    if frames is None:
        return np.full(rows, -1)
    indices = np.array(frames, ndmin=1)
    if indices.shape != (rows,) or indices.dtype.kind not in "iu" or (indices < 0).any():
        raise ValueError(
            f"frames must give an index into the batch for each of the {rows} rows, not {frames}"
        )
    return indices.astype(int)


@dataclass(frozen=True)
class Decoded:
    """Holds the decoded payloads, whether their CRCs pass, and every coded bit's posterior LLR.

    Iterative receivers feed the posteriors back, even where the CRC fails.
    """

    payload: np.ndarray
    crc_ok: np.ndarray
    _codec: Codec
    _posteriors: np.ndarray  # [frames, blocks, length]
    _demapped: np.ndarray

    def of(self, frames: np.ndarray) -> "Decoded":
        """Returns the decoding results of only the rows `frames`."""
        return Decoded(
            self.payload[frames],
            self.crc_ok[frames],
            self._codec,
            self._posteriors[frames],
            self._demapped[frames],
        )

    def hard_symbols(self) -> np.ndarray:
        """Returns the QAM symbols of the hard decisions on each coded bit, [frames, resource elements].

        The payload is not encoded again, since a wrong payload would give unrelated parity bits.
        """
        return self._codec.modulate(self._codec.select((self._posteriors <= 0).view(np.uint8)))

    def soft_symbols(self) -> np.ndarray:
        """Returns each QAM symbol's mean under the decoder's posterior LLRs, [frames, resource elements]."""
        llr = self._codec.to_planes(self._posteriors)
        unobserved = np.zeros(llr[:, 0].shape, np.float32)
        return qam.soft_symbols(unobserved.astype(np.complex64), unobserved, llr)[0]

    def extrinsic(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the extrinsic LLRs of `frames`, [frames, blocks, length], and each frame's sum of their
        magnitudes.

        They are the posteriors less the demapper's LLRs, and so what the code and earlier transmissions add.
        They are integers, scaled and clipped like the decoder's input.
        """
        rows = (values.reshape(len(values), -1) for values in (self._posteriors, self._demapped))
        extrinsic, magnitudes = _difference(*rows, frames, ldpc_decoder.MAX_INPUT)
        return extrinsic.reshape(len(frames), *self._posteriors.shape[1:]), magnitudes


@kernel
def _difference(a: np.ndarray, b: np.ndarray, rows: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray]:
    differences, magnitudes = empty((len(rows), a.shape[1]), np.int16), empty(len(rows), np.int64)
    for n in range(len(rows)):
        row, size = np.uintp(rows[n]), 0
        for i in range(a.shape[1]):
            differences[n, i] = min(max(np.int16(a[row, i] - b[row, i]), np.int16(-limit)), np.int16(limit))
        for start in range(0, a.shape[1], _SAFE_SUM):
            part = np.int32(0)
            for i in range(start, min(start + _SAFE_SUM, a.shape[1])):
                part = np.int32(part + abs(differences[n, np.uintp(i)]))
            size += int(part)
        magnitudes[n] = size
    return differences, magnitudes
