"""Layered LDPC decoding in 16-bit integers, with the Z checks of a layer across vector lanes.

The check rule is approximate min* (Jones et al., MILCOM 2003): the least reliable edge gets the sum-product
message, and all others share one message formed from every edge. Unlike min-sum it loses next to nothing at
low rates, and its posteriors are scaled like true LLRs, which iterative receivers rely on.
"""

from typing import Any, NamedTuple

import numpy as np

from ddsense.kernels.jit import inline, kernel
from ddsense.kernels.simd import SHORT_LANES, any_lane, load, maximum, minimum, store, where
from ddsense.kernels.simd_math import magnitude
from ddsense.nr.ldpc_graph import Graph

STEPS_PER_NAT = 40
# A column has at most 30 edges, and 30·MAX_MESSAGE + KNOWN_ZERO fits in int16: nothing can overflow.
MAX_INPUT = 20 * STEPS_PER_NAT
MAX_MESSAGE = 24 * STEPS_PER_NAT
KNOWN_ZERO = 3000
_KNEE = 3 * STEPS_PER_NAT


class Memory(NamedTuple):
    """What a decoder knows of its words besides their channel LLRs, to carry on with new ones."""

    messages: np.ndarray  # [words, edges, padded Z]
    extrinsic: np.ndarray  # [words, graph.length]


def blank_memory(graph: Graph, words: int) -> Memory:
    width = -(-graph.lifting // SHORT_LANES) * SHORT_LANES
    return Memory(
        np.zeros((words, len(graph.columns), width), np.int16), np.zeros((words, graph.length), np.int16)
    )


def decode(
    graph: Graph,
    llr: np.ndarray,
    iterations: int,
    *,
    early_stop: bool = True,
    resume: tuple[Memory, np.ndarray] | None = None,
) -> np.ndarray:
    """[words, graph.length] int16 LLRs, in steps of 1/STEPS_PER_NAT → posteriors in the same form.

    A word stops once all its checks hold. `resume` is a memory, which is updated, and each word's row in it.
    """
    memory, rows = resume or (blank_memory(graph, 1), np.zeros(len(llr), np.int64))
    return _decode(llr, *memory, rows, resume is not None, iterations, early_stop, graph.lifting, *graph[2:])


@inline
def _box_plus(a: Any, b: Any) -> Any:
    """min(a, b) − f(|a − b|) + f(a + b), with f(x) = ln(1 + e^−x) taken as 0.078·max(3 − x, 0)²."""
    low, high = minimum(a, b), maximum(a, b)
    near = maximum(_KNEE - high + low, 0)
    far = maximum(_KNEE - high - low, 0)
    return low - ((near * near - far * far + 256) >> 9)


@inline
def _offset(shift: int, rotation: int, lifting: int) -> int:
    return shift - rotation + (lifting if shift < rotation else 0)


@kernel
def _decode(
    llr: np.ndarray,
    messages: np.ndarray,
    extrinsic: np.ndarray,
    rows: np.ndarray,
    remember: bool,
    iterations: int,
    early_stop: bool,
    lifting: int,
    starts: np.ndarray,
    columns: np.ndarray,
    shifts: np.ndarray,
) -> np.ndarray:
    width = messages.shape[2]
    column_count = llr.shape[1] // lifting
    posteriors = np.empty_like(llr)
    # A column stays in the rotation of the last edge that wrote it, and repeats with period Z. So any shift is
    # a plain offset, and lanes past Z compute copies of real checks instead of needing a mask.
    beliefs = np.empty((column_count, 2 * width), np.int16)
    rotations = np.empty(column_count, np.int64)
    inputs = np.empty((np.max(starts[1:] - starts[:-1]), width), np.int16)
    checks = np.empty((3, width), np.int16)

    for word in range(len(llr)):
        row = rows[word]
        if not remember:
            messages[row] = 0
        for column in range(column_count):
            belief, channel, learnt = (
                beliefs[column],
                llr[word, column * lifting :],
                extrinsic[row, column * lifting :],
            )
            for z in range(lifting):
                belief[z] = channel[z] + learnt[z]
            for start in range(lifting, lifting + width, lifting):
                repeat = belief[start:]
                for z in range(min(lifting, lifting + width - start)):
                    repeat[z] = belief[z]
        rotations[:] = 0

        for _ in range(iterations):
            _iterate(beliefs, rotations, messages[row], inputs, checks, lifting, starts, columns, shifts)
            if early_stop and _is_codeword(beliefs, rotations, lifting, starts, columns, shifts):
                break

        for column in range(column_count):
            belief = beliefs[column, _offset(0, rotations[column], lifting) :]
            posterior = posteriors[word, column * lifting :]
            for z in range(lifting):
                posterior[z] = belief[z]
        if remember:
            for bit in range(llr.shape[1]):
                extrinsic[row, bit] = posteriors[word, bit] - llr[word, bit]
    return posteriors


@kernel
def _iterate(
    beliefs: np.ndarray,
    rotations: np.ndarray,
    messages: np.ndarray,
    inputs: np.ndarray,
    checks: np.ndarray,
    lifting: int,
    starts: np.ndarray,
    columns: np.ndarray,
    shifts: np.ndarray,
) -> None:
    width = messages.shape[1]
    signs, least, rest = 0, 1, 2  # rows of `checks`; `rest` combines all edges but the least reliable
    for layer in range(len(starts) - 1):
        first, last = starts[layer], starts[layer + 1]
        for z in range(0, width, SHORT_LANES):
            store(checks, (signs, z), 0)
            store(checks, (least, z), MAX_MESSAGE)
            store(checks, (rest, z), MAX_MESSAGE + _KNEE)
        for edge in range(first, last):
            column = columns[edge]
            offset = _offset(shifts[edge], rotations[column], lifting)
            for z in range(0, width, SHORT_LANES):
                incoming = load(beliefs, (column, offset + z)) - load(messages, (edge, z))
                store(inputs, (edge - first, z), incoming)
                store(checks, (signs, z), load(checks, (signs, z)) ^ incoming)
                size, lowest = magnitude(incoming), load(checks, (least, z))
                store(checks, (least, z), minimum(size, lowest))
                if edge > first:
                    others = minimum(maximum(size, lowest), MAX_MESSAGE)
                    store(checks, (rest, z), _box_plus(load(checks, (rest, z)), others))
        for z in range(0, width, SHORT_LANES):
            sign, lowest, to_least = (
                load(checks, (signs, z)),
                load(checks, (least, z)),
                load(checks, (rest, z)),
            )
            to_others = _box_plus(to_least, lowest)
            for edge in range(first, last):
                incoming = load(inputs, (edge - first, z))
                size = where(magnitude(incoming) > lowest, to_others, to_least)
                outgoing = where((sign ^ incoming) < 0, 0 - size, size)
                store(messages, (edge, z), outgoing)
                store(beliefs, (columns[edge], z), incoming + outgoing)
                store(beliefs, (columns[edge], z + lifting), incoming + outgoing)
        for edge in range(first, last):
            rotations[columns[edge]] = shifts[edge]


@kernel
def _is_codeword(
    beliefs: np.ndarray,
    rotations: np.ndarray,
    lifting: int,
    starts: np.ndarray,
    columns: np.ndarray,
    shifts: np.ndarray,
) -> bool:
    for layer in range(len(starts) - 1):
        for z in range(0, lifting, SHORT_LANES):
            parity = load(beliefs, (0, 0)) * 0
            for edge in range(starts[layer], starts[layer + 1]):
                offset = _offset(shifts[edge], rotations[columns[edge]], lifting)
                parity ^= load(beliefs, (columns[edge], offset + z)) - 1  # 0 counts as a 1, as in decisions
            if any_lane(parity < 0):
                return False
    return True
