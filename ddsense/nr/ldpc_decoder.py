"""Layered LDPC decoding in 16-bit integers, with the Z parity checks of a layer across the SIMD lanes.

The check-node rule is approximate min* (Jones et al., MILCOM 2003): the least reliable edge gets the
sum-product message, and all others share one message formed from every edge. Unlike min-sum it loses next to
nothing at low rates, and its posteriors are scaled like true LLRs, which iterative receivers rely on.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ddsense.kernels.arrays import aligned
from ddsense.kernels.jit import inline, kernel
from ddsense.kernels.scratch import empty, zeros
from ddsense.kernels.simd import (
    SHORT_LANES,
    any_lane,
    excess,
    load,
    magnitude,
    maximum,
    minimum,
    store,
    where,
    wide_total,
)
from ddsense.nr.ldpc_graph import Graph

STEPS_PER_NAT = 40
# A column has at most 30 edges, and 30·MAX_MESSAGE + KNOWN_ZERO fits in int16: nothing can overflow.
MAX_INPUT = 20 * STEPS_PER_NAT
MAX_MESSAGE = 24 * STEPS_PER_NAT
KNOWN_ZERO = 3000
_KNEE = 3 * STEPS_PER_NAT
_MOST_DEGREE = 19  # of a layer


class Memory(NamedTuple):
    """Holds the LDPC decoder's messages and extrinsic LLRs, so that it can resume with new channel LLRs."""

    messages: np.ndarray  # [words, edges·padded Z]
    extrinsic: np.ndarray  # [words, graph.length]
    in_use: np.ndarray  # [words]: rows not in use are cleared only when needed, which also caches them


class _Schedule(NamedTuple):
    """Holds the offsets at which the LDPC decoder reads and writes the bits' LLRs, in a flat buffer of
    `size`.

    Each column of the base graph stands for Z = `lifting` bits, and each edge for a cyclic shift of them. A
    *step* processes one edge for one SIMD vector of parity checks. An edge writes its column's Z LLRs in its
    own shifted order, followed by a copy of the first vector. The column's next edge then gets its shift just
    by reading from an offset. It writes to another part (slot) of the buffer, so as not to overwrite LLRs
    that it has yet to read.
    """

    lifting: int
    size: int
    degrees: np.ndarray  # of each layer
    reads: np.ndarray  # where each step reads; this and the next two are [steps]
    writes: np.ndarray
    checks: np.ndarray  # where the parity check after a whole iteration reads
    final_slots: np.ndarray  # each column's slot after a whole iteration
    rotations: np.ndarray
    is_real: np.ndarray  # 1 for the lanes below Z


def blank_memory(graph: Graph, words: int) -> Memory:
    messages = aligned(words * len(_schedule(graph).reads) * SHORT_LANES, np.int16).reshape(words, -1)
    return Memory(messages, np.empty((words, graph.length), np.int16), np.zeros(words, bool))


def decode(
    graph: Graph,
    llr: np.ndarray,
    iterations: int,
    *,
    early_stop: bool = True,
    least_growth: float = 0.0,
    resume: tuple[Memory, np.ndarray] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Decodes LDPC codewords, and returns their posterior LLRs and the iterations that each took.

    `llr` and the posteriors are [words, graph.length] int16, and hold ln P(0)/P(1) times STEPS_PER_NAT. A
    word gets at most `iterations` iterations. With `early_stop`, it stops once all its parity checks hold. It
    is also given up once an iteration multiplies the total magnitude of the checks' messages by less than
    `least_growth`. `resume` is a pair: the decoder's saved state, which is continued from and updated, and
    each word's row in that state.
    """
    memory, rows = resume or (blank_memory(graph, 1), np.zeros(len(llr), np.int64))
    schedule, remember = _schedule(graph), resume is not None
    return _decode(llr, *memory, rows, remember, iterations, early_stop, least_growth, schedule)


@lru_cache(maxsize=256)
def _schedule(graph: Graph) -> _Schedule:
    lifting, starts = graph.lifting, np.arange(0, graph.lifting, SHORT_LANES)
    slot_size, size = (len(starts) + 2) * SHORT_LANES, _MOST_DEGREE * SHORT_LANES
    reads, writes, checks = np.empty((3, len(graph.columns), len(starts)), np.uint32)
    final_slots, rotations = np.empty((2, graph.length // lifting), np.int64)
    for column in range(len(final_slots)):
        edges = np.flatnonzero(graph.columns == column)
        slot_numbers = np.arange(len(edges)) % 2
        if len(edges) % 2 and len(edges) > 1:
            slot_numbers[-1] = 2
        shifts, slots = graph.shifts[edges, None], size + slot_numbers[:, None] * slot_size
        reads[edges] = np.roll(slots, 1) + (starts + shifts - np.roll(shifts, 1)) % lifting
        writes[edges] = slots + starts
        checks[edges] = slots[-1] + (starts + shifts - shifts[-1]) % lifting
        final_slots[column], rotations[column] = slots[-1, 0], shifts[-1, 0]
        size = int(slots.max()) + slot_size

    def by_step(places: np.ndarray) -> np.ndarray:
        return np.concatenate([layer.T.ravel() for layer in np.split(places, graph.layer_starts[1:-1])])

    is_real = (np.arange(slot_size) < lifting).astype(np.int16)
    steps = by_step(reads), by_step(writes), by_step(checks)
    return _Schedule(lifting, size, np.diff(graph.layer_starts), *steps, final_slots, rotations, is_real)


@kernel
def _decode(
    llr: np.ndarray,
    messages: np.ndarray,
    extrinsic: np.ndarray,
    in_use: np.ndarray,
    rows: np.ndarray,
    remember: bool,
    iterations: int,
    early_stop: bool,
    least_growth: float,
    schedule: _Schedule,
) -> tuple[np.ndarray, np.ndarray]:
    lifting, length = schedule.lifting, llr.shape[1]
    posteriors, taken = empty(llr.shape, llr.dtype), zeros(len(llr), np.int64)
    beliefs, in_order = zeros(schedule.size, np.int16), zeros(length + SHORT_LANES, np.int16)
    for word in range(len(llr)):
        row = rows[word]
        if in_use[row]:
            for bit in range(length):
                in_order[bit] = llr[word, bit] + extrinsic[row, bit]
        else:
            for bit in range(length):
                in_order[bit] = llr[word, bit]
            for step in range(0, messages.shape[1], SHORT_LANES):
                store(messages, (row, step), 0)
        in_use[row] = remember
        for column in range(len(schedule.final_slots)):
            slot, rotation = schedule.final_slots[column], schedule.rotations[column]
            _copy(in_order, column * lifting + rotation, beliefs, slot, lifting - rotation)
            for start in range(lifting - rotation, lifting + SHORT_LANES, lifting):
                _copy(
                    in_order,
                    column * lifting,
                    beliefs,
                    slot + start,
                    min(lifting, lifting + SHORT_LANES - start),
                )

        message_sum = 0
        for _ in range(iterations):
            earlier, message_sum = message_sum, _iterate(beliefs, messages[row], schedule)
            taken[word] += 1
            if message_sum < earlier * least_growth or (early_stop and _is_codeword(beliefs, schedule)):
                break

        for column in range(len(schedule.final_slots)):
            slot, rotation = schedule.final_slots[column], schedule.rotations[column]
            _copy(beliefs, slot + lifting - rotation, in_order, column * lifting, rotation)
            _copy(beliefs, slot, in_order, column * lifting + rotation, lifting - rotation)
        for bit in range(length):
            posteriors[word, bit] = in_order[bit]
        for bit in range(length if remember else 0):
            extrinsic[row, bit] = in_order[bit] - llr[word, bit]
    return posteriors, taken


@inline
def _copy(source: np.ndarray, read: int, target: np.ndarray, write: int, count: int) -> None:
    """Copies `count` values, rounded up to whole SIMD vectors, from source[read:] to target[write:]."""
    for z in range(0, count, SHORT_LANES):
        store(target, write + z, load(source, read + z))


@inline
def _box_plus(a: Any, b: Any) -> Any:
    """Returns the box-plus of two LLR magnitudes, which is the magnitude of the LLR of their bits' XOR.

    It is min(a, b) − f(|a − b|) + f(a + b), with f(x) = ln(1 + e^−x) approximated as 0.078·max(3 − x, 0)².
    """
    low, high = minimum(a, b), maximum(a, b)
    near, far = excess(_KNEE, high - low), excess(_KNEE, high + low)
    return low - ((near * near - far * far + 256) >> 9)


@inline
def _incoming(beliefs: np.ndarray, messages: np.ndarray, reads: np.ndarray, first: int, step: int) -> Any:
    """Returns an edge's variable-to-check message: the bit's LLR less the check's previous message to it.

    `beliefs` holds the bits' current LLRs, which edge number `step` reads at `reads[step]`, and `first` is
    the check's first edge. The value is also stored at the start of `beliefs`, where the update of the
    outgoing messages reads it.
    """
    value = load(beliefs, reads[np.uintp(step)]) - load(messages, step * SHORT_LANES)
    store(beliefs, (step - first) * SHORT_LANES, value)
    return value


@inline
def _iterate(beliefs: np.ndarray, messages: np.ndarray, schedule: _Schedule) -> int:
    """Runs one LDPC iteration over all layers, and returns a measure of the decoder's confidence.

    That is the sum, over the checks, of the magnitude that each sends to all but its least reliable bit. The
    bits' LLRs in `beliefs` and the checks' `messages` are updated in place.
    """
    first, message_sum, reads, writes = np.intp(0), 0, schedule.reads, schedule.writes
    for layer in range(len(schedule.degrees)):
        start, degree = first, schedule.degrees[layer]
        sums = load(beliefs, 0) * 0
        for z in range(0, schedule.lifting, SHORT_LANES):
            a = _incoming(beliefs, messages, reads, first, first)
            b = _incoming(beliefs, messages, reads, first, first + 1)
            c = _incoming(beliefs, messages, reads, first, first + 2)
            sign, least = a ^ b ^ c, minimum(magnitude(a), magnitude(b))
            to_least = minimum(maximum(magnitude(a), magnitude(b)), MAX_MESSAGE)
            pending, least = minimum(maximum(magnitude(c), least), MAX_MESSAGE), minimum(magnitude(c), least)
            for step in range(first + 3, first + degree):
                incoming = _incoming(beliefs, messages, reads, first, step)
                # Two accumulators alternate, since each step is a long chain of dependent instructions.
                to_least, pending = pending, _box_plus(to_least, maximum(magnitude(incoming), least))
                sign, least = sign ^ incoming, minimum(magnitude(incoming), least)
            to_least = _box_plus(to_least, pending)
            to_others = _box_plus(to_least, least)
            sums += to_others * load(schedule.is_real, z)
            to_least, to_others = _signed(to_least, sign), _signed(to_others, sign)
            for n in range(degree):
                incoming = load(beliefs, n * SHORT_LANES)
                outgoing = _signed(where(magnitude(incoming) > least, to_others, to_least), incoming)
                store(messages, (first + n) * SHORT_LANES, outgoing)
                store(beliefs, writes[np.uintp(first + n)], incoming + outgoing)
            first += degree
        for step in range(start, start + degree):
            slot = writes[np.uintp(step)]
            store(beliefs, slot + schedule.lifting, load(beliefs, slot))
        message_sum += wide_total(sums)
    return message_sum


@inline
def _signed(value: Any, sign: Any) -> Any:
    return where(sign < 0, 0 - value, value)


@inline
def _is_codeword(beliefs: np.ndarray, schedule: _Schedule) -> bool:
    first = 0
    for layer in range(len(schedule.degrees)):
        degree = schedule.degrees[layer]
        for _ in range(0, schedule.lifting, SHORT_LANES):
            parity = load(beliefs, 0) * 0
            for step in range(first, first + degree):
                parity ^= (
                    load(beliefs, schedule.checks[np.uintp(step)]) - 1
                )  # 0 counts as a 1, as in decisions
            if any_lane(parity < 0):
                return False
            first += degree
    return True
