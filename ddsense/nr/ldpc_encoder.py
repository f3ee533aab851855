"""Systematic LDPC encoding (TS 38.212 5.3.2)."""

import numpy as np

from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import zeros
from ddsense.kernels.simd import BYTE_LANES, load, store
from ddsense.nr.ldpc_graph import CORE_LAYERS, Graph


def encode(graph: Graph, blocks: np.ndarray) -> np.ndarray:
    """Returns the LDPC codewords, [words, graph.length], of the code `blocks`, [words, bits], in uint8.

    Systematic bits beyond a block's end are filler bits, which are encoded as 0.
    """
    codewords = np.zeros((len(blocks), graph.length), np.uint8)
    codewords[:, : blocks.shape[1]] = blocks
    _add_parity(
        codewords, graph.lifting, graph.systematic_columns, graph.layer_starts, graph.columns, graph.shifts
    )
    return codewords


@kernel
def _add_parity(
    codewords: np.ndarray,
    lifting: int,
    systematic: int,
    starts: np.ndarray,
    columns: np.ndarray,
    shifts: np.ndarray,
) -> None:
    layers = len(starts) - 1
    # Each column stands twice in a row, so that a cyclic shift is a plain offset.
    twice = zeros((systematic + CORE_LAYERS, 2 * lifting + BYTE_LANES), np.uint8)
    parity = zeros(2 * lifting + BYTE_LANES, np.uint8)
    # In the sum of the core layers, all parity columns cancel except one cyclic shift of the first.
    lone_shift = 0
    for edge in range(starts[CORE_LAYERS]):
        if columns[edge] == systematic:
            lone_shift ^= shifts[edge]

    for word in range(len(codewords)):
        codeword = codewords[word]
        for column in range(systematic):
            _copy(codeword[column * lifting :], twice[column], lifting)
            _copy(codeword[column * lifting :], twice[column, lifting:], lifting)
        for step in range(layers):
            if step == 0:
                first, last, known = 0, starts[CORE_LAYERS], systematic
            else:  # the layer's last column is the only one still unknown
                layer = step - 1 if step < CORE_LAYERS else step
                first, last, known = starts[layer], starts[layer + 1], systematic + step
            parity[:] = 0
            for edge in range(first, last):
                column, shift = columns[edge], shifts[edge]
                if column < known:
                    for z in range(0, lifting, BYTE_LANES):
                        store(parity, z, load(parity, z) ^ load(twice, (column, shift + z)))
            start = 0
            if step == 0:
                _copy(parity, parity[lifting:], lifting)
                start = lifting - lone_shift
            _copy(parity[start:], codeword[known * lifting :], lifting)
            if step < CORE_LAYERS:
                _copy(parity[start:], twice[known], lifting)
                _copy(parity[start:], twice[known, lifting:], lifting)


@kernel
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for index in range(count):
        target[index] = source[index]
