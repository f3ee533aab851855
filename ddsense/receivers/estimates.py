"""The forms in which a receiver reports its channel estimate. The Monte Carlo loop computes their NMSE."""

from dataclasses import dataclass

import numpy as np

from ddsense.dd.ambiguity import Support


@dataclass(frozen=True)
class TapEstimate:
    """Holds a channel estimate as delay-Doppler taps, [frames, antennas, symbols, Dopplers, delays].

    `support` is the rectangle of delays and Doppler shifts that the taps cover. The normalised mean square
    error (NMSE) is taken over the taps, as in the paper. The mask `kept` broadcasts to the taps, and marks
    those that count in the NMSE. Without a mask, all taps of `support` count.
    """

    taps: np.ndarray
    support: Support
    kept: np.ndarray | None = None


@dataclass(frozen=True)
class SeriesEstimate:
    """Holds a channel estimate as a basis expansion: each carrier's gain is a polynomial in time.

    `terms`, [frames, antennas, symbols, terms, K], is the coefficients of orthonormal polynomials over each
    symbol: a constant, a slope, and so on. The estimate's error (NMSE) is taken over these coefficients
    alone.
    """

    terms: np.ndarray


# A plain array holds one gain per resource element.
Estimate = TapEstimate | SeriesEstimate | np.ndarray
