"""The Zadoff-Chu pilot."""

from functools import lru_cache

import numpy as np
from scipy import fft


def zadoff_chu(length: int, root: int) -> np.ndarray:
    """Returns the Zadoff-Chu sequence X_u[n] = e^(−jπ·u·n(n + K mod 2)/K) of length K and root u.

    The paper writes n(n + 1), which is periodic only for odd K.
    """
    n = np.arange(length)
    half_cycles = root % (2 * length) * n * (n + length % 2) % (2 * length)
    return np.exp(-1j * np.pi * half_cycles / length)


@lru_cache(maxsize=8)
def pilot_spectrum(carriers: int, root: int) -> np.ndarray:
    """Returns the Zadoff-Chu sequence's unitary DFT p[i], [K], of magnitude 1 if `root` is coprime to K."""
    spectrum = fft.fft(zadoff_chu(carriers, root), norm="ortho").astype(np.complex64)
    spectrum.flags.writeable = False
    return spectrum
