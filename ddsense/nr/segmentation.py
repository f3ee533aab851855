"""How a transport block splits into code blocks (TS 38.212 7.2.1, 7.2.2 and 5.2.2)."""

import math
from heapq import merge
from itertools import count
from typing import NamedTuple

from ddsense.nr.ldpc_graph import LIFTING_SETS

_MAX_BLOCK_BITS = {1: 8448, 2: 3840}
_BLOCK_CRC_BITS = 24
_LEAST_SIZE = 24


class Segmentation(NamedTuple):
    base_graph: int
    crc_bits: int  # of the transport block
    blocks: int
    block_bits: int  # K′: a code block with its CRC, without filler bits
    lifting: int


def splits_evenly(size: int, rate: float) -> bool:
    """Returns whether a payload of `size` bits, with its CRC, splits into equal code blocks of whole bytes.

    `rate` is the code rate, which selects the LDPC base graph and so the largest size of a code block.
    """
    layout = segment(size, rate)
    return size >= _LEAST_SIZE and (size + layout.crc_bits) % (8 * layout.blocks) == 0


def nearest_size(bits: float, rate: float) -> int:
    """Returns the payload size nearest to `bits` that, with its CRC, splits into equal code blocks of whole
    bytes.

    The number of code blocks depends on the code rate. The size splits evenly at `rate` and at any higher
    rate.
    """
    below = 8 * math.floor(bits / 8)
    outwards = merge(range(below, 0, -8), count(below + 8, 8), key=lambda size: abs(size - bits))
    return next(size for size in outwards if splits_evenly(size, rate) and splits_evenly(size, 1.0))


def segment(size: int, rate: float) -> Segmentation:
    """Returns the base graph, the code blocks and the lifting size for a payload of `size` bits at `rate`.

    NR's own sizes divide into equal blocks. Any other size is padded with zeros, fewer than there are blocks.
    """
    base_graph = 2 if size <= 292 or (size <= 3824 and rate <= 0.67) or rate <= 0.25 else 1
    crc_bits = 24 if size > 3824 else 16
    bits, limit = size + crc_bits, _MAX_BLOCK_BITS[base_graph]
    blocks = 1 if bits <= limit else math.ceil(bits / (limit - _BLOCK_CRC_BITS))
    block_bits = bits if blocks == 1 else math.ceil(bits / blocks) + _BLOCK_CRC_BITS
    columns = 22 if base_graph == 1 else 10 if bits > 640 else 9 if bits > 560 else 8 if bits > 192 else 6
    lifting = min(lifting for lifting in LIFTING_SETS if columns * lifting >= block_bits)
    return Segmentation(base_graph, crc_bits, blocks, block_bits, lifting)
