"""Basis functions, the modes, for the channel's variation over a frame.

They follow from ν_max alone, or from the Doppler spectrum that the pilots show.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ddsense.channel.jakes import jakes_weights
from ddsense.channel.series import shift_coefficients, term_powers
from ddsense.channel.waveform import Waveform
from ddsense.receivers.doppler.spectrum import Spectrum

_MAX_TERMS = 20
_NEGLIGIBLE = 1e-9
_JAKES_SHARE = 0.01  # of Jakes' spectrum that is added to a narrower one, so that the data can correct it


class Modes(NamedTuple):
    """Holds a Karhunen-Loève basis for the variation of one delay tap over a frame.

    Within each symbol the tap is a polynomial in time, whose coefficients are called terms. The terms of all
    symbols are `basis`·c, for uncorrelated amplitudes c that each have the tap's power.
    """

    basis: np.ndarray  # [symbols, terms, modes]
    ici: float  # the share of the energy in the terms after the first
    unmodelled: float  # the share of the energy outside the basis


def significant_terms(waveform: Waveform, nu_max_hz: float, least_power: float) -> tuple[np.ndarray, float]:
    """Returns the power shares of the polynomial terms needed to model the channel within a symbol.

    The terms are orthonormal polynomials in time: a constant, a slope, and so on. They run up to the last
    whose share exceeds `least_power` under Jakes' spectrum. The second result is the total share of all later
    terms.
    """
    carriers = waveform.carriers
    shares = term_powers(nu_max_hz * waveform.symbol_s, carriers, min(_MAX_TERMS, carriers - 1))
    count = 1 + max(np.flatnonzero(shares > max(least_power, _NEGLIGIBLE)), default=0)
    return shares[:count], float(shares[count:].sum())


@lru_cache(maxsize=64)
def frame_modes(
    waveform: Waveform, nu_max_hz: float, symbols: int, least_power: float, with_ici: bool
) -> Modes:
    """Returns the principal components of a tap's variation over a frame, under Jakes' spectrum.

    Components with less energy than `least_power` are dropped. Without `with_ici`, the channel is constant
    within each symbol.
    """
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


def narrowed_modes(modes: Modes, spectrum: Spectrum, waveform: Waveform) -> tuple[np.ndarray, np.ndarray]:
    """Reweights the basis `modes` for each frame's estimated Doppler spectrum, with its offset removed.

    Returns the basis, [frames, symbols, terms, modes], and the share of each frame's energy outside that
    basis. A mode is one basis function of the channel's change over a frame, and its terms are its polynomial
    coefficients in time within a symbol.
    """
    (symbols, terms, count), shifts_hz = modes.basis.shape, spectrum.about_offset_hz
    reach = 2 * np.abs(spectrum.shifts_hz).max() * waveform.symbol_s
    series = shift_coefficients(shifts_hz * waveform.symbol_s, reach, waveform.carriers, terms)
    phasors = np.exp(2j * np.pi * shifts_hz[..., None] * waveform.middles_s(0, symbols))
    sizes = np.linalg.norm(flat := modes.basis.reshape(-1, count).astype(float), axis=0)
    amplitudes = (phasors[..., None] * series[:, :, None]).reshape(*shifts_hz.shape, -1) @ (flat / sizes)
    covariance = (amplitudes.conj().swapaxes(1, 2) * spectrum.shares[:, None] @ amplitudes).real
    basis = flat / sizes @ np.linalg.cholesky(covariance + np.diag(_JAKES_SHARE * sizes**2))
    outside = np.maximum(1 - np.trace(covariance, axis1=1, axis2=2) / symbols, 0)
    return basis.reshape(-1, symbols, terms, count).astype(np.float32), outside
