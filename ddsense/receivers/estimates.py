"""The forms in which a receiver reports its channel estimate. The Monte Carlo loop computes their NMSE."""

from dataclasses import dataclass

import numpy as np

from ddsense.dd.ambiguity import Support


@dataclass(frozen=True)
class TapEstimate:
    """Holds a channel estimate as delay-Doppler taps, [frames, antennas, symbols, Dopplers, delays].

    Its NMSE is taken over the taps, as in the paper. The mask `kept` broadcasts to the taps, and marks those
    that count in the NMSE. Without a mask, all taps of `support` count.
    """

    taps: np.ndarray
    support: Support
    kept: np.ndarray | None = None


@dataclass(frozen=True)
class SeriesEstimate:
    """Holds a channel estimate as a basis expansion: each carrier's gain is a polynomial in time.

    `terms` is the coefficients within each symbol, [frames, antennas, symbols, terms, K]. The NMSE covers
    only these terms.
    """

    terms: np.ndarray


# A plain array holds one gain per resource element.
Estimate = TapEstimate | SeriesEstimate | np.ndarray
