"""Discrete frequency Zak transforms. Delay-Doppler arrays are [..., M, N]."""

from functools import lru_cache

import numpy as np
from scipy import fft


@lru_cache(maxsize=8)
def _twist(delay_bins: int, doppler_bins: int, dtype: np.dtype) -> np.ndarray:
    turns = np.outer(np.arange(delay_bins), np.arange(doppler_bins)) / (delay_bins * doppler_bins)
    return np.exp(2j * np.pi * turns).astype(dtype)


def dfzt(spectrum: np.ndarray, doppler_bins: int) -> np.ndarray:
    """[..., K] → [..., M, N]: y[k,l] = Σ_p Y[l + pN]·e^(j2π(l + pN)k/K) / √M. Unitary."""
    grid = fft.ifft(spectrum.reshape(*spectrum.shape[:-1], -1, doppler_bins), axis=-2, norm="ortho")
    return grid * _twist(*grid.shape[-2:], grid.dtype)


def idfzt(grid: np.ndarray) -> np.ndarray:
    """[..., M, N] → [..., K]: S[i] = Σ_k x[k,i]·e^(−j2πik/K) / √M."""
    untwisted = grid * _twist(grid.shape[-2], grid.shape[-1], grid.dtype).conj()
    return fft.fft(untwisted, axis=-2, norm="ortho").reshape(*grid.shape[:-2], -1)
