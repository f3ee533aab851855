"""Rayleigh fading with Jakes' Doppler spectrum, as a weighted sum of independent Gaussian draws z_n.

g(t) = Σ_n √ε_n·jⁿ·J_n(2π·ν_max·t)·z_n, with ε_0 = 1 and ε_n = 2, has exactly the correlation J0 by Neumann's
addition theorem. z_0 is the gain at t = 0, and a longer time or a higher Doppler only needs further z_n. So
all Dopplers and all retransmissions can share their draws.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.fft import dct

from ddsense.channel.series import jakes_cosines, shift_coefficients
from ddsense.channel.waveform import Waveform


@lru_cache(maxsize=32)
def jakes_weights(
    waveform: Waveform, nu_max_hz: float, first: int, symbols: int, terms: int, offset_hz: float = 0.0
) -> np.ndarray:
    """Returns the weights that take independent Gaussian draws to a path gain with Jakes' spectrum.

    The weights are [draws, symbols, terms], and give the gain's coefficients in the first `terms` Legendre
    polynomials of time, in each symbol from number `first` on. The spectrum is centred on `offset_hz`.
    """
    angle = 2 * math.pi * nu_max_hz * (first + symbols) * waveform.period_s
    draws = math.ceil(angle + 5.5 * angle ** (1 / 3)) + 2  # beyond it, J_n is below 1e-5
    shifts_hz = offset_hz + nu_max_hz * jakes_cosines(draws)
    rotations = np.exp(2j * np.pi * np.outer(shifts_hz, waveform.middles_s(first, symbols)))
    fastest = (nu_max_hz + abs(offset_hz)) * waveform.symbol_s
    series = shift_coefficients(shifts_hz * waveform.symbol_s, fastest, waveform.carriers, terms)
    # Bessel's integral over the angles of arrival is a cosine transform.
    weights = dct(rotations[:, :, None] * series[:, None], axis=0, norm="ortho") / math.sqrt(draws)
    return weights.astype(np.complex64)
