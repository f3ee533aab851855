"""QPSK to 256QAM (TS 38.211 5.1) with exact soft demapping.

Bits and LLRs are kept as bit planes, [frames, Qm, symbols]: plane b holds bit b of every symbol. Even planes
set the real part and odd planes the imaginary part, so each part is a separate PAM. LLRs are ln P(0)/P(1).
"""

from functools import cache
from typing import Any

import numpy as np

from ddsense.kernels.jit import inline, kernel
from ddsense.kernels.scratch import empty
from ddsense.kernels.simd import FLOAT_LANES, load, maximum, splat, store
from ddsense.kernels.simd_complex import cload, compose, cstore
from ddsense.kernels.simd_math import exp, log_ratio

_VECTORS_AT_ONCE = 8
_NO_PRIOR = np.empty((0, 0, 0), np.float32)


@cache
def _levels(bits_per_symbol: int) -> tuple[np.float32, ...]:
    """Returns the amplitude of each PAM level in a QAM symbol's real or imaginary part, indexed by its bits.

    Bit b of the index is the symbol's bit 2b for the real part, or 2b + 1 for the imaginary part. The result
    is a tuple, so that kernels are compiled for its length and unroll their loops.
    """
    depth = bits_per_symbol // 2
    labels, levels = np.arange(2**depth), np.zeros(2**depth)
    for bit in reversed(range(depth)):
        levels = (1 - 2 * (labels >> bit & 1)) * (2 ** (depth - 1 - bit) - levels)
    return tuple((levels / np.sqrt(2 * np.mean(levels**2))).astype(np.float32))


def modulate(bits: np.ndarray) -> np.ndarray:
    """Returns the unit-energy QAM symbols, [frames, symbols], for uint8 `bits`, [frames, Qm, symbols]."""
    return _modulate(bits, np.float32(min(np.abs(_levels(bits.shape[1])))))


def demap(
    symbols: np.ndarray, sinr: np.ndarray, bits_per_symbol: int, prior: np.ndarray | None = None
) -> np.ndarray:
    """Returns the bits' LLRs, [frames, Qm, symbols], for received `symbols` with noise of variance 1/`sinr`.

    The LLRs are extrinsic: each uses the `prior` LLRs of only the symbol's other bits.
    """
    llr = np.empty((len(symbols), bits_per_symbol, symbols.shape[1]), np.float32)
    _demap(symbols, sinr, _NO_PRIOR if prior is None else prior, _levels(bits_per_symbol), llr)
    return llr


def soft_symbols(symbols: np.ndarray, sinr: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the posterior mean and variance of each sent QAM symbol, both [frames, symbols].

    `symbols` are observed in noise of variance 1/`sinr`, and `prior` holds the bits' LLRs,
    [frames, Qm, symbols].
    """
    mean, variance = np.empty_like(symbols), np.empty_like(sinr)
    _soft_symbols(symbols, sinr, prior, _levels(prior.shape[1]), mean, variance)
    return mean, variance


@kernel
def _modulate(bits: np.ndarray, unit: np.float32) -> np.ndarray:
    frames, planes, count = bits.shape
    symbols = empty((frames, count), np.complex64)
    parts = empty((2, count), np.float32)
    for frame in range(frames):
        parts[:] = 0
        for plane in range(planes - 1, -1, -1):
            part, row = parts[plane % 2], bits[frame, plane]
            step = np.float32(unit * (1 << (planes - 1 - plane) // 2))
            for i in range(count):
                part[i] = part[i] - step if row[i] else step - part[i]
        for i in range(0, count, FLOAT_LANES):
            cstore(symbols, (frame, i), compose(load(parts, (0, i)), load(parts, (1, i))))
    return symbols


@inline
def _depth(levels: Any) -> int:
    return (len(levels) > 1) + (len(levels) > 2) + (len(levels) > 4) + (len(levels) > 8)


@inline
def _weigh_levels(
    symbols: np.ndarray,
    sinr: np.ndarray,
    prior: np.ndarray,
    frame: int,
    first: int,
    levels: Any,
    weights: np.ndarray,
) -> None:
    """Fills `weights` with the unnormalised posterior probability of each PAM level, from symbol `first` on.

    `weights` is [vectors, real and imaginary part, levels, SIMD lanes]. The exponentials have a separate
    loop, since two short loops overlap better in the CPU than one long chain of dependent steps.
    """
    vectors = min(len(weights), -(-(symbols.shape[1] - first) // FLOAT_LANES))
    for n in range(vectors):
        i = first + n * FLOAT_LANES
        symbol, precision = cload(symbols, (frame, i)), load(sinr, (frame, i))
        for part in range(2):
            best, slope = splat(-np.inf), 2 * precision * (symbol.imag if part else symbol.real)
            for label in range(len(levels)):
                metric = slope * levels[label] - precision * (levels[label] * levels[label])
                for bit in range(_depth(levels)):
                    if label >> bit & 1 and len(prior):
                        metric -= load(prior, (frame, 2 * bit + part, i))
                store(weights, (n, part, label, 0), metric)
                best = maximum(best, metric)
            for label in range(len(levels)):
                store(weights, (n, part, label, 0), load(weights, (n, part, label, 0)) - best)
    for n in range(vectors):
        for part in range(2):
            for label in range(len(levels)):
                store(weights, (n, part, label, 0), exp(load(weights, (n, part, label, 0))))


@kernel
def _demap(symbols: np.ndarray, sinr: np.ndarray, prior: np.ndarray, levels: Any, llr: np.ndarray) -> None:
    weights = empty((_VECTORS_AT_ONCE, 2, len(levels), FLOAT_LANES), np.float32)
    for frame in range(len(symbols)):
        for i in range(0, symbols.shape[1], FLOAT_LANES):
            if len(levels) == 2:
                scaled = cload(symbols, (frame, i)) * (load(sinr, (frame, i)) * (4 * levels[0]))
                store(llr, (frame, 0, i), scaled.real)
                store(llr, (frame, 1, i), scaled.imag)
                continue
            n = i // FLOAT_LANES % _VECTORS_AT_ONCE
            if n == 0:
                _weigh_levels(symbols, sinr, prior, frame, i, levels, weights)
            for part in range(2):
                for bit in range(_depth(levels)):
                    zero, one = splat(0), splat(0)
                    for label in range(len(levels)):
                        if label >> bit & 1:
                            one += load(weights, (n, part, label, 0))
                        else:
                            zero += load(weights, (n, part, label, 0))
                    ratio = log_ratio(zero, one)
                    if len(prior):
                        ratio -= load(prior, (frame, 2 * bit + part, i))
                    store(llr, (frame, 2 * bit + part, i), ratio)


@kernel
def _soft_symbols(
    symbols: np.ndarray,
    sinr: np.ndarray,
    prior: np.ndarray,
    levels: Any,
    mean: np.ndarray,
    variance: np.ndarray,
) -> None:
    weights = empty((_VECTORS_AT_ONCE, 2, len(levels), FLOAT_LANES), np.float32)
    for frame in range(len(symbols)):
        for i in range(0, symbols.shape[1], FLOAT_LANES):
            n = i // FLOAT_LANES % _VECTORS_AT_ONCE
            if n == 0:
                _weigh_levels(symbols, sinr, prior, frame, i, levels, weights)
            real, centre, total_variance = splat(0), splat(0), splat(0)
            for part in range(2):
                mass, first, second = splat(0), splat(0), splat(0)
                for label in range(len(levels)):
                    mass += load(weights, (n, part, label, 0))
                    first += load(weights, (n, part, label, 0)) * levels[label]
                scale = 1 / mass
                real, centre = centre, first * scale
                for label in range(len(levels)):
                    deviation = centre - levels[label]
                    second += load(weights, (n, part, label, 0)) * deviation * deviation
                total_variance += second * scale
            cstore(mean, (frame, i), compose(real, centre))
            store(variance, (frame, i), total_variance)
