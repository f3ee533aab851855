"""Cross-ambiguity, the support that it is read on, and the crystallinity of that support."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ddsense.kernels.fft import adjoint_fft


class Support(NamedTuple):
    """S: delay taps k_min to k_max and Doppler taps −l_max to l_max, ends included."""

    k_min: int
    k_max: int
    l_max: int

    @property
    def delays(self) -> np.ndarray:
        return np.arange(self.k_min, self.k_max + 1)

    @property
    def dopplers(self) -> np.ndarray:
        return np.arange(-self.l_max, self.l_max + 1)

    @property
    def shape(self) -> tuple[int, int]:
        return 2 * self.l_max + 1, self.k_max - self.k_min + 1

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def shifted(spectrum: np.ndarray, dopplers: np.ndarray) -> np.ndarray:
    """[..., K] → [..., Dopplers, K]: spectrum[i − l], cyclically."""
    places = np.arange(spectrum.shape[-1]) - np.asarray(dopplers)[:, None]
    return np.take(spectrum, places, axis=-1, mode="wrap")


def cross_ambiguity(received: np.ndarray, pilot: np.ndarray, dopplers: np.ndarray) -> np.ndarray:
    """A[k,l] of two spectra, as [..., Dopplers, K].

    The DFZT is unitary, so the paper's sum over the delay-Doppler grid equals Σ_i Y[i]·p*[i−l]·e^(j2πik/K).
    """
    return adjoint_fft(received[..., None, :] * shifted(pilot, dopplers).conj())


def alias_dopplers(carriers: int, root: int, delays: np.ndarray) -> np.ndarray:
    """The pilot's aliases lie on the line l = −u·k mod K. Gives the l nearest to 0 for each k."""
    return (-(root % carriers) * delays + carriers // 2) % carriers - carriers // 2


def alias_overlaps(carriers: int, root: int, support: Support) -> list[tuple[int, int]]:
    """The points (k, l) ≠ (0, 0) of that line whose copy of the support overlaps it."""
    span = support.k_max - support.k_min
    k = np.arange(-span, span + 1)
    l = alias_dopplers(carriers, root, k)
    overlapping = (k != 0) & (np.abs(l) <= 2 * support.l_max)
    return list(zip(k[overlapping].tolist(), l[overlapping].tolist(), strict=True))


@lru_cache(maxsize=64)
def root_problem(carriers: int, root: int, support: Support) -> str:
    """Why this root cannot sense `support`, and which can; empty if it can."""
    if math.gcd(root, carriers) != 1:
        problem = f"zc_root {root} is not coprime to K = {carriers}"
    elif overlaps := alias_overlaps(carriers, root, support):
        problem = (
            f"with zc_root {root} the pilot's alias at (k, l) = {overlaps[-1]} overlaps the support "
            f"(delay taps {support.k_min} to {support.k_max}, l_max {support.l_max})"
        )
    else:
        return ""
    if support.size <= carriers:
        for other in sorted(range(1, carriers), key=lambda other: abs(other - root % carriers)):
            if math.gcd(other, carriers) == 1 and not alias_overlaps(carriers, other, support):
                return f"{problem}; zc_root {other} works"
    return f"{problem}, and no root works: narrow delay_taps, lower l_max or use more carriers"
