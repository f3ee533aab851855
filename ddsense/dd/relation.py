"""Theorem 1: the frequency-domain input-output relation of delay-Doppler taps."""

import numpy as np

from ddsense.dd.ambiguity import Support
from ddsense.kernels.fft import fft
from ddsense.kernels.jit import kernel
from ddsense.kernels.simd import FLOAT_LANES
from ddsense.kernels.simd_complex import cload, cstore


def frequency_response(taps: np.ndarray, support: Support, carriers: int) -> np.ndarray:
    """[..., Dopplers, delays] → H_f[i,l] = Σ_k h[k,l]·e^(−j2πik/K), as bands [..., Dopplers, K]."""
    padded = np.zeros((*taps.shape[:-1], carriers), taps.dtype)
    padded[..., support.delays % carriers] = taps
    return fft(padded)


@kernel
def cancel(received: np.ndarray, bands: np.ndarray, sent: np.ndarray, amplitude: float) -> np.ndarray:
    """Y[i] − amplitude·Σ_l H_f[i,l]·S[i−l]. `sent` is [frames, K], or [1, K] for all frames alike."""
    frames, width, carriers = bands.shape
    l_max = width // 2
    left = np.empty_like(received)
    periodic = np.empty(carriers + 2 * l_max, np.complex64)
    for frame in range(frames):
        if frame < len(sent):
            for i in range(0, carriers, FLOAT_LANES):
                cstore(periodic, l_max + i, cload(sent, (frame, i)) * amplitude)
            for i in range(l_max):
                periodic[i], periodic[l_max + carriers + i] = periodic[carriers + i], periodic[l_max + i]
        for i in range(0, carriers, FLOAT_LANES):
            value = cload(received, (frame, i))
            for band in range(width):
                value -= cload(bands, (frame, band, i)) * cload(periodic, i + 2 * l_max - band)
            cstore(left, (frame, i), value)
    return left
