"""The cross-ambiguity function, the delay-Doppler taps that are read from it, and the pilot's aliases.

The support is the set of taps that a receiver estimates. An alias is a false copy of it, from a further peak
of the pilot's ambiguity function. A support is crystalline if no alias overlaps it.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ddsense.kernels.fft import adjoint_fft


class Support(NamedTuple):
    """Holds the rectangle of delay-Doppler taps that a receiver estimates.

    Delays run from `k_min` to `k_max` samples, and Doppler shifts from −`l_max` to `l_max` carrier spacings,
    ends included.
    """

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
    """Returns `spectrum`, [..., K], shifted cyclically by each l of `dopplers`: spectrum[i − l], as
    [..., Dopplers, K].
    """
    places = np.arange(spectrum.shape[-1]) - np.asarray(dopplers)[:, None]
    return np.take(spectrum, places, axis=-1, mode="wrap")


def cross_ambiguity(received: np.ndarray, pilot: np.ndarray, dopplers: np.ndarray) -> np.ndarray:
    """Returns the cross-ambiguity A[k,l] of the received spectrum and the pilot's, [..., Dopplers, K delays].

    The Zak transform is unitary, so the paper's sum over the delay-Doppler grid equals Σ_i
    Y[i]·p*[i−l]·e^(j2πik/K).
    """
    return adjoint_fft(received[..., None, :] * shifted(pilot, dopplers).conj())


def alias_dopplers(carriers: int, root: int, delays: np.ndarray) -> np.ndarray:
    """Returns, for each delay k, the Doppler shift l nearest to 0 at which the Zadoff-Chu pilot has an alias.

    The aliases are the false peaks of the pilot's ambiguity function, at l = −root·k mod K.
    """
    return (-(root % carriers) * delays + carriers // 2) % carriers - carriers // 2


def alias_overlaps(carriers: int, root: int, support: Support) -> list[tuple[int, int]]:
    """Returns the Zadoff-Chu pilot's aliases (k, l) ≠ (0, 0) that shift `support` onto part of itself.

    An alias is a false peak of the pilot's ambiguity function, and `support` is the rectangle of
    delay-Doppler taps to estimate. Two taps that lie such a delay k and Doppler shift l apart cannot be told
    from each other.
    """
    span = support.k_max - support.k_min
    k = np.arange(-span, span + 1)
    l = alias_dopplers(carriers, root, k)
    overlapping = (k != 0) & (np.abs(l) <= 2 * support.l_max)
    return list(zip(k[overlapping].tolist(), l[overlapping].tolist(), strict=True))


@lru_cache(maxsize=64)
def root_problem(carriers: int, root: int, support: Support) -> str:
    """Returns a message that says why a Zadoff-Chu pilot of this root cannot estimate the delay-Doppler taps
    in the rectangle `support`, and suggests a root that can. It is empty if this root works.
    """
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
