"""Cyclic redundancy checks (TS 38.212 5.1)."""

from typing import NamedTuple

import numpy as np

from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty

_weights: dict[int, np.ndarray] = {}


class Crc(NamedTuple):
    """Computes and checks a CRC of `length` bits, on words of uint8 bits, [words, bits].

    `polynomial` is the generator polynomial without its leading term.
    """

    length: int
    polynomial: int

    def attach(self, bits: np.ndarray) -> np.ndarray:
        parity = self._remainders(bits)[:, None] >> np.arange(self.length - 1, -1, -1, dtype=np.uint32) & 1
        return np.concatenate([bits, parity.astype(np.uint8)], axis=1)

    def passes(self, bits: np.ndarray) -> np.ndarray:
        """Returns whether each word of `bits`, which ends in its CRC, passes the check, [words]."""
        return self._remainders(bits) == 0

    def _remainders(self, bits: np.ndarray) -> np.ndarray:
        size = bits.shape[1]
        if len(_weights.get(self.polynomial, ())) < size:
            _weights[self.polynomial] = _bit_weights(self.length, self.polynomial, size)
        return _sum_weights(np.ascontiguousarray(bits), _weights[self.polynomial][-size:])


CRC16 = Crc(16, 0x1021)
CRC24A = Crc(24, 0x864CFB)
CRC24B = Crc(24, 0x800063)


@kernel
def _bit_weights(length: int, polynomial: int, size: int) -> np.ndarray:
    """Returns, for each position in a word of `size` bits, the CRC of the word that has its only 1 there.

    A CRC is linear, so any word's CRC is the XOR of these values at its ones, which vectorises.
    """
    weights = empty(size, np.uint32)
    remainder = polynomial
    for position in range(size - 1, -1, -1):
        weights[position] = remainder
        remainder <<= 1
        if remainder >> length:
            remainder ^= polynomial | 1 << length
    return weights


@kernel
def _sum_weights(bits: np.ndarray, weights: np.ndarray) -> np.ndarray:
    remainders = empty(len(bits), np.uint32)
    for word in range(len(bits)):
        remainder = np.uint32(0)
        for position in range(len(weights)):
            remainder = np.uint32(remainder ^ np.uint32(weights[position] * bits[word, position]))
        remainders[word] = remainder
    return remainders
