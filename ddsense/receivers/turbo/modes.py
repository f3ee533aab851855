"""How a channel can vary over a frame, given only ν_max."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ddsense.channel.jakes import jakes_weights
from ddsense.channel.series import term_powers
from ddsense.channel.waveform import Waveform

_MAX_TERMS = 20
_NEGLIGIBLE = 1e-9


class Modes(NamedTuple):
    """A delay's series is `basis`·c, for uncorrelated amplitudes c that each have the delay's power."""

    basis: np.ndarray  # [symbols, terms, modes]
    ici: float  # the share of the energy in the terms after the first
    unmodelled: float  # and outside the modes


def significant_terms(waveform: Waveform, nu_max_hz: float, least_power: float) -> tuple[np.ndarray, float]:
    """The shares of the terms up to the last that exceeds `least_power`, and the share of all others."""
    carriers = waveform.carriers
    shares = term_powers(nu_max_hz * waveform.symbol_s, carriers, min(_MAX_TERMS, carriers - 1))
    count = 1 + max(np.flatnonzero(shares > max(least_power, _NEGLIGIBLE)), default=0)
    return shares[:count], float(shares[count:].sum())


@lru_cache(maxsize=64)
def frame_modes(
    waveform: Waveform, nu_max_hz: float, symbols: int, least_power: float, with_ici: bool
) -> Modes:
    """The principal components of the series under Jakes' spectrum, down to an energy of `least_power`."""
    shares, unmodelled = significant_terms(waveform, nu_max_hz, least_power if with_ici else np.inf)
    weights = jakes_weights(waveform, nu_max_hz, 0, symbols, len(shares)).reshape(-1, symbols * len(shares))
    # The spectrum is symmetric, so the covariance is real.
    _, sizes, shapes = np.linalg.svd(
        np.vstack([weights.real, weights.imag]).astype(float), full_matrices=False
    )
    count = max(int(np.sum(sizes**2 > max(least_power, _NEGLIGIBLE))), 1)
    basis = (shapes[:count].T * sizes[:count]).reshape(symbols, len(shares), count)
    unmodelled += float(np.sum(sizes[count:] ** 2)) / symbols
    return Modes(basis.astype(np.float32), float(shares[1:].sum()), unmodelled)
