"""Bit selection, interleaving and concatenation (TS 38.212 5.4.2 and 5.5), with a full circular buffer.

Coded bits are kept as bit planes, [frames, Qm, resource elements]: plane b holds bit b of every QAM symbol.
The interleaver writes a block's bits row by row into just that shape, so the whole mapping is a short list of
contiguous runs.
"""

import numpy as np

from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty, zeros
from ddsense.nr.ldpc_decoder import KNOWN_ZERO, MAX_INPUT, STEPS_PER_NAT
from ddsense.nr.ldpc_graph import CORE_LAYERS, LAYERS, PUNCTURED_COLUMNS, SYSTEMATIC_COLUMNS, lifted_graph
from ddsense.nr.segmentation import Segmentation

REDUNDANCY_VERSIONS = (0, 2, 3, 1)  # in the order of their use
# Table 5.4.2.1-2: where each version starts in the buffer, in units of Z, by base graph.
_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}


class RateMatcher:
    """Maps LDPC codewords, [frames·blocks, graph.length], to the sent bits, [frames, Qm, resource elements],
    and maps received LLRs back.

    `version` is the HARQ redundancy version, 0 to 3. With a version, the attribute `graph` is the whole LDPC
    parity-check matrix, so that the LLRs of all versions can be combined. None sends the same bits as version
    0, but `graph` then leaves out the checks whose parity bits are not sent, which makes decoding faster.
    """

    def __init__(
        self, layout: Segmentation, resource_elements: int, bits_per_symbol: int, version: int | None = None
    ) -> None:
        systematic = SYSTEMATIC_COLUMNS[layout.base_graph]
        self._fillers = (layout.block_bits, systematic * layout.lifting)
        self._blocks = layout.blocks
        self._shape = (bits_per_symbol, resource_elements)
        self._ones = np.ones(self._shape, np.uint8)
        self._runs = self._find_runs(layout, _STARTS[layout.base_graph][version or 0])
        columns_sent = -(-int(np.max(self._runs[:, 3] + self._runs[:, 4])) // layout.lifting)
        layers = max(CORE_LAYERS, columns_sent - systematic) if version is None else LAYERS[layout.base_graph]
        self.graph = lifted_graph(layout.base_graph, layout.lifting, layers)

    def _find_runs(self, layout: Segmentation, start: int) -> np.ndarray:
        """Returns the runs of consecutive codeword bits that are sent.

        The circular buffer is read from `start` times the LDPC lifting size. Each row is (code block, bit
        position within a QAM symbol, first resource element, first codeword bit, length).
        """
        planes, resource_elements = self._shape
        buffer_end = self._fillers[1] + LAYERS[layout.base_graph] * layout.lifting
        fewest, longer_blocks = divmod(resource_elements, layout.blocks)
        runs, block_end = [], 0
        for block in range(layout.blocks):
            block_start = block_end
            block_end += fewest + (block >= layout.blocks - longer_blocks)
            bit = (PUNCTURED_COLUMNS + start) * layout.lifting
            for plane in range(planes):
                element = block_start
                while element < block_end:
                    if bit == buffer_end:
                        bit = PUNCTURED_COLUMNS * layout.lifting
                    if self._fillers[0] <= bit < self._fillers[1]:
                        bit = self._fillers[1]
                    length = min(
                        block_end - element,
                        (self._fillers[0] if bit < self._fillers[0] else buffer_end) - bit,
                    )
                    runs.append((block, plane, element, bit, length))
                    element, bit = element + length, bit + length
        return np.array(runs)

    def select(self, codewords: np.ndarray) -> np.ndarray:
        """Returns the bits of `codewords` that are sent, [frames, Qm, resource elements]."""
        return self.select_scaled(codewords, self._ones)

    def select_scaled(self, codewords: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """Returns the values of `codewords` at the sent bits, times `factors`, [Qm, resource elements].

        The result is [frames, Qm, resource elements], and has the dtype of `factors`.
        """
        planes = np.empty((len(codewords) // self._blocks, *self._shape), factors.dtype)
        _select(codewords, self._runs, self._blocks, factors, planes)
        return planes

    def recover(self, llr: np.ndarray, signs: np.ndarray | None = None) -> np.ndarray:
        """Undoes rate matching: returns the decoder's int16 input, [frames·blocks, graph.length], for the
        float32 `llr`, [frames, Qm, resource elements].

        Repeated bits add, unsent bits are 0, and filler bits are certain. `llr` is first descrambled in
        place, by multiplying each frame by `signs`.
        """
        signs = np.ones(self._shape, np.float32) if signs is None else signs
        codewords = _recover(
            llr, signs, self._runs, self._blocks, self.graph.length, STEPS_PER_NAT, MAX_INPUT
        )
        codewords = codewords.reshape(-1, self.graph.length)
        codewords[:, slice(*self._fillers)] = KNOWN_ZERO
        return codewords


def combine(codewords: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Returns the sum of the LLRs `codewords` and an `earlier` transmission's, clipped: HARQ soft combining.

    Both are [words, length]. `earlier` may have shorter words, or hold one frame that is added to every
    frame.
    """
    sums = codewords.reshape(-1, len(earlier), codewords.shape[1]).copy()
    sums[..., : earlier.shape[1]] += earlier
    limited = np.clip(sums.reshape(codewords.shape), -MAX_INPUT, MAX_INPUT)
    return np.where(codewords == KNOWN_ZERO, codewords, limited)


@kernel
def _select(
    codewords: np.ndarray, runs: np.ndarray, blocks: int, factors: np.ndarray, planes: np.ndarray
) -> None:
    for frame in range(len(planes)):
        for run in range(len(runs)):
            word, plane, element, bit = (
                frame * blocks + runs[run, 0],
                runs[run, 1],
                runs[run, 2],
                runs[run, 3],
            )
            for n in range(runs[run, 4]):
                at = np.uintp(element + n)
                planes[frame, plane, at] = codewords[word, np.uintp(bit + n)] * factors[plane, at]


@kernel
def _recover(
    llr: np.ndarray,
    signs: np.ndarray,
    runs: np.ndarray,
    blocks: int,
    length: int,
    steps_per_nat: int,
    most: int,
) -> np.ndarray:
    codewords = empty((len(llr), blocks * length), np.int16)
    sums = zeros(blocks * length, np.float32)
    scale, limit = np.float32(steps_per_nat), np.float32(most)
    for frame in range(len(llr)):
        for run in range(len(runs)):
            plane, element, bit = runs[run, 1], runs[run, 2], runs[run, 0] * length + runs[run, 3]
            for n in range(runs[run, 4]):
                at = np.uintp(element + n)
                llr[frame, plane, at] = value = llr[frame, plane, at] * signs[plane, at]
                sums[np.uintp(bit + n)] += value
        for bit in range(len(sums)):
            steps, sums[bit] = np.rint(sums[bit] * scale), 0
            steps = limit if steps > limit else steps
            codewords[frame, bit] = np.int32(steps if steps > -limit else -limit)
    return codewords
