"""The power that a frame's paths deliver in the band, where unresolved paths add coherently."""

import numpy as np

from ddsense.channel.frame_paths import FramePaths
from ddsense.channel.waveform import Waveform
from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty, zeros

_GAINS_TOGETHER = 1 << 16
_LEAST_SINE = 1e-9


def band_powers(paths: FramePaths, waveform: Waveform, symbols: int) -> np.ndarray:
    """Returns the mean of |H(t, f)|² over the carriers and the first `symbols` symbols, [frames, antennas].

    With the gains g taken at the middle of the band and of the frame, the mean is the sum over all pairs of
    paths of g_p·g_q* times three Dirichlet kernels: over the carriers, a symbol's samples, and the symbols.
    """
    counts = np.array([waveform.carriers, waveform.carriers, symbols], float)
    powers, step = np.zeros(paths.gains.shape[:2]), max(_GAINS_TOGETHER // paths.gains[0].size, 1)
    for part in (slice(first, first + step) for first in range(0, len(powers), step)):
        gains, delays_s, shifts_hz = (values[part] for values in paths)
        # Half of the phase from one carrier, sample or symbol to the next, as [frames, 3, paths].
        cycles = (
            -delays_s * waveform.spacing_hz,
            shifts_hz / waveform.bandwidth_hz,
            shifts_hz * waveform.period_s,
        )
        halves = np.pi * np.stack(cycles, axis=1)
        wholes = halves * counts[:, None]
        centred = (
            gains * np.exp(1j * (np.sum(wholes - halves, axis=1) - 2 * np.pi * shifts_hz * delays_s))[:, None]
        )
        sines = np.stack([np.cos(wholes), np.sin(wholes), np.cos(halves), np.sin(halves)], axis=2)
        parts = np.stack([centred.real, centred.imag], axis=2)
        _add_pairs(np.ascontiguousarray(parts), np.ascontiguousarray(sines), counts, powers[part])
    return powers


@kernel
def _add_pairs(gains: np.ndarray, sines: np.ndarray, counts: np.ndarray, powers: np.ndarray) -> None:
    """Adds to `powers` each pair of paths' g_p·g_q* times the pair's three Dirichlet kernels.

    The g are the paths' `gains`. Each kernel is sin(N·x)/(N·sin x), where x is half the difference of the two
    paths' phase steps from one carrier, sample or symbol to the next, and `counts` holds the three N. A frame
    can have 100,000 pairs, so the kernels are built by the angle-difference identity from `sines`, each
    single path's cosine and sine of N·x and of x.
    """
    frames, antennas, _, paths = gains.shape
    weights, sums = empty(paths, np.float64), zeros((antennas, paths), np.float64)
    for frame in range(frames):
        for p in range(paths):
            for q in range(p + 1):
                weights[q] = 2.0
            weights[p] = 1.0
            for axis in range(3):
                cos_n, sin_n = sines[frame, axis, 0], sines[frame, axis, 1]
                cos, sin = sines[frame, axis, 2], sines[frame, axis, 3]
                a, b, c, d, count = cos_n[p], sin_n[p], cos[p], sin[p], counts[axis]
                for q in range(p):
                    divisor = d * cos[q] - c * sin[q]
                    ratio = (b * cos_n[q] - a * sin_n[q]) / (count * divisor)
                    limit = (a * cos_n[q] + b * sin_n[q]) * (c * cos[q] + d * sin[q])
                    weights[q] *= ratio if abs(divisor) > _LEAST_SINE else limit
            for antenna in range(antennas):
                real, imag, row = gains[frame, antenna, 0], gains[frame, antenna, 1], sums[antenna]
                x, y = real[p], imag[p]
                for q in range(p + 1):
                    row[q] += weights[q] * (x * real[q] + y * imag[q])
        for antenna in range(antennas):
            for q in range(paths):
                powers[frame, antenna] += sums[antenna, q]
                sums[antenna, q] = 0.0
