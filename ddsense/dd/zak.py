"""Discrete frequency Zak transforms. Delay-Doppler arrays are [..., M delay bins, N Doppler bins]."""

from functools import lru_cache

import numpy as np
from scipy import fft


@lru_cache(maxsize=8)
def _twiddles(delay_bins: int, doppler_bins: int, dtype: np.dtype) -> np.ndarray:
    cycles = np.outer(np.arange(delay_bins), np.arange(doppler_bins)) / (delay_bins * doppler_bins)
    return np.exp(2j * np.pi * cycles).astype(dtype)


def dfzt(spectrum: np.ndarray, doppler_bins: int) -> np.ndarray:
    """Returns the discrete frequency Zak transform of `spectrum`, [..., K], as a delay-Doppler grid,
    [..., M, N].

    The transform is unitary: y[k,l] = Σ_p Y[l + pN]·e^(j2π(l + pN)k/K) / √M.
    """
    grid = fft.ifft(spectrum.reshape(*spectrum.shape[:-1], -1, doppler_bins), axis=-2, norm="ortho")
    return grid * _twiddles(*grid.shape[-2:], grid.dtype)


def idfzt(grid: np.ndarray) -> np.ndarray:
    """Returns the spectrum, [..., K], of a delay-Doppler `grid`, [..., M, N], by the inverse Zak transform.

    S[i] = Σ_k x[k, i mod N]·e^(−j2πik/K) / √M.
    """
    derotated = grid * _twiddles(grid.shape[-2], grid.shape[-1], grid.dtype).conj()
    return fft.fft(derotated, axis=-2, norm="ortho").reshape(*grid.shape[:-2], -1)
