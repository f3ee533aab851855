"""The Zadoff-Chu pilot."""

from functools import lru_cache

import numpy as np
from scipy import fft


def zadoff_chu(length: int, root: int) -> np.ndarray:
    """X_u[n] = e^(−jπ·u·n(n + K mod 2)/K). The paper's n(n + 1) is periodic only for odd K."""
    n = np.arange(length)
    half_turns = root % (2 * length) * n * (n + length % 2) % (2 * length)
    return np.exp(-1j * np.pi * half_turns / length)


@lru_cache(maxsize=8)
def pilot_spectrum(carriers: int, root: int) -> np.ndarray:
    """p[i], the unitary DFT of the sequence. Its magnitude is 1 if the root is coprime to K."""
    spectrum = fft.fft(zadoff_chu(carriers, root), norm="ortho").astype(np.complex64)
    spectrum.flags.writeable = False
    return spectrum
