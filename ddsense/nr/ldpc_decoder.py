"""Layered LDPC decoding in 16-bit integers, with the Z checks of a layer across vector lanes.

The check rule is approximate min* (Jones et al., MILCOM 2003): the least reliable edge gets the sum-product
message, and all others share one message formed from every edge. Unlike min-sum it loses next to nothing at
low rates, and its posteriors are scaled like true LLRs, which iterative receivers rely on.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ddsense.kernels.jit import inline, kernel
from ddsense.kernels.simd import SHORT_LANES, any_lane, load, magnitude, maximum, minimum, store, where
from ddsense.nr.ldpc_graph import Graph

STEPS_PER_NAT = 40
# A column has at most 30 edges, and 30·MAX_MESSAGE + KNOWN_ZERO fits in int16: nothing can overflow.
MAX_INPUT = 20 * STEPS_PER_NAT
MAX_MESSAGE = 24 * STEPS_PER_NAT
KNOWN_ZERO = 3000
_KNEE = 3 * STEPS_PER_NAT
_READ, _WRITE, _REPEAT, _CHECK = range(4)


class Memory(NamedTuple):
    """What a decoder knows of its words besides their channel LLRs, to carry on with new ones."""

    messages: np.ndarray  # [words, edges·padded Z]
    extrinsic: np.ndarray  # [words, graph.length]


def blank_memory(graph: Graph, words: int) -> Memory:
    messages = _aligned_zeros(words * len(graph.columns) * _padded(graph.lifting)).reshape(words, -1)
    return Memory(messages, np.zeros((words, graph.length), np.int16))


def decode(
    graph: Graph,
    llr: np.ndarray,
    iterations: int,
    *,
    early_stop: bool = True,
    resume: tuple[Memory, np.ndarray] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """[words, graph.length] int16 LLRs, in steps of 1/STEPS_PER_NAT → (such posteriors, iterations taken).

    A word stops once all its checks hold. `resume` is a memory, which is updated, and each word's row in it.
    """
    memory, rows = resume or (blank_memory(graph, 1), np.zeros(len(llr), np.int64))
    return _decode(
        llr, *memory, rows, resume is not None, iterations, early_stop, graph.lifting, *_schedule(graph)
    )


def _padded(lifting: int) -> int:
    return -(-lifting // SHORT_LANES) * SHORT_LANES


@lru_cache(maxsize=256)
def _schedule(graph: Graph) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Where beliefs live in one flat buffer: (layer starts, places for each edge, for each column, its size).

    An edge writes its column in its own rotation, repeated with period Z, and the column's next edge reads
    that at a plain offset. So a shift costs nothing, and lanes past Z compute copies of real checks.
    Successive edges use different slots, since a layer reads and writes a column at different offsets.
    """
    lifting, slot_size = graph.lifting, 2 * _padded(graph.lifting) + SHORT_LANES
    edges = np.empty((len(graph.columns), 4), np.int64)
    columns = np.empty((graph.length // lifting, 2), np.int64)
    size = slot_size  # the first slot takes writes that nothing reads
    for column in range(len(columns)):
        own = np.flatnonzero(graph.columns == column)
        slots = np.arange(len(own)) % 2
        if len(own) % 2 and len(own) > 1:
            slots[-1] = 2
        shifts, writes = graph.shifts[own], size + slots * slot_size
        edges[own, _READ] = np.roll(writes, 1) + (shifts - np.roll(shifts, 1)) % lifting
        edges[own, _WRITE] = writes
        edges[own, _REPEAT] = writes + lifting if len(own) > 1 else 0
        edges[own, _CHECK] = writes[-1] + (shifts - shifts[-1]) % lifting
        columns[column] = writes[-1], shifts[-1]
        size = int(writes.max()) + slot_size
    return graph.layer_starts, edges, columns, size


@kernel
def _aligned_zeros(size: int) -> np.ndarray:
    """A vector that straddles two cache lines costs two accesses."""
    spare = np.zeros(size + SHORT_LANES, np.int16)
    start = (SHORT_LANES - np.int64(spare.ctypes.data % 64) // 2) % SHORT_LANES
    return spare[start : start + size]


@inline
def _box_plus(a: Any, b: Any) -> Any:
    """min(a, b) − f(|a − b|) + f(a + b), with f(x) = ln(1 + e^−x) taken as 0.078·max(3 − x, 0)²."""
    low, room = minimum(a, b), _KNEE - maximum(a, b)
    near, far = maximum(room + low, 0), maximum(room - low, 0)
    return low - ((near * near - far * far + 256) >> 9)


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
    edges: np.ndarray,
    columns: np.ndarray,
    size: int,
) -> tuple[np.ndarray, np.ndarray]:
    width, length = messages.shape[1] // len(edges), llr.shape[1]
    posteriors, taken = np.empty_like(llr), np.zeros(len(llr), np.int64)
    beliefs, inputs = _aligned_zeros(size), _aligned_zeros(np.max(starts[1:] - starts[:-1]) * SHORT_LANES)
    in_order = np.zeros(length + SHORT_LANES, np.int16)
    twice = np.zeros(2 * width + SHORT_LANES, np.int16)
    for word in range(len(llr)):
        row = rows[word]
        if not remember:
            messages[row] = 0
        for bit in range(length):
            in_order[bit] = llr[word, bit] + extrinsic[row, bit]
        for column in range(len(columns)):
            home, rotation = columns[column, 0], columns[column, 1]
            _copy(in_order, column * lifting, twice, 0, lifting)
            _copy(in_order, column * lifting, twice, lifting, lifting)
            for start in range(0, lifting + width, lifting):
                _copy(twice, rotation, beliefs, home + start, min(lifting, lifting + width - start))

        for _ in range(iterations):
            _iterate(beliefs, messages[row], inputs, lifting, starts, edges)
            taken[word] += 1
            if early_stop and _is_codeword(beliefs, lifting, starts, edges):
                break

        for column in range(len(columns)):
            home, rotation = columns[column, 0], columns[column, 1]
            _copy(
                beliefs, home + (lifting - rotation if rotation else 0), in_order, column * lifting, lifting
            )
        for bit in range(length):
            posteriors[word, bit] = in_order[bit]
        if remember:
            for bit in range(length):
                extrinsic[row, bit] = in_order[bit] - llr[word, bit]
    return posteriors, taken


@inline
def _copy(source: np.ndarray, read: int, target: np.ndarray, write: int, count: int) -> None:
    """Rounds `count` up to whole vectors."""
    for z in range(0, count, SHORT_LANES):
        store(target, write + z, load(source, read + z))


@kernel
def _iterate(
    beliefs: np.ndarray,
    messages: np.ndarray,
    inputs: np.ndarray,
    lifting: int,
    starts: np.ndarray,
    edges: np.ndarray,
) -> None:
    message = 0  # messages are stored in the order of their use
    for layer in range(len(starts) - 1):
        first, degree = starts[layer], starts[layer + 1] - starts[layer]
        for z in range(0, lifting, SHORT_LANES):
            sign = least = to_least = pending = load(inputs, 0)  # only their type matters
            for n in range(degree):
                incoming = load(beliefs, edges[np.uint64(first + n), _READ] + z) - load(
                    messages, message + n * SHORT_LANES
                )
                store(inputs, n * SHORT_LANES, incoming)
                if n == 0:
                    sign, least = incoming, magnitude(incoming)
                    continue
                stronger = maximum(magnitude(incoming), least)
                sign, least = sign ^ incoming, minimum(magnitude(incoming), least)
                # Two running sums in turn, since each step is a long chain of dependent instructions.
                to_least, pending = (
                    pending,
                    _box_plus(to_least, stronger) if n > 2 else minimum(stronger, MAX_MESSAGE),
                )
            to_least = _box_plus(to_least, pending)
            to_others = _box_plus(to_least, least)
            for n in range(degree):
                incoming, edge = load(inputs, n * SHORT_LANES), np.uint64(first + n)
                strength = where(magnitude(incoming) > least, to_others, to_least)
                outgoing = where((sign ^ incoming) < 0, 0 - strength, strength)
                store(messages, message + n * SHORT_LANES, outgoing)
                store(beliefs, edges[edge, _WRITE] + z, incoming + outgoing)
                store(beliefs, edges[edge, _REPEAT] + z, incoming + outgoing)
            message += degree * SHORT_LANES


@kernel
def _is_codeword(beliefs: np.ndarray, lifting: int, starts: np.ndarray, edges: np.ndarray) -> bool:
    for layer in range(len(starts) - 1):
        for z in range(0, lifting, SHORT_LANES):
            parity = load(beliefs, 0) * 0
            for edge in range(starts[layer], starts[layer + 1]):
                parity ^= load(beliefs, edges[edge, _CHECK] + z) - 1  # 0 counts as a 1, as in decisions
            if any_lane(parity < 0):
                return False
    return True
