"""The forms of a channel estimate. A receiver only builds these: the Monte Carlo loop scores them."""

from dataclasses import dataclass

import numpy as np

from ddsense.dd.ambiguity import Support


@dataclass(frozen=True)
class TapEstimate:
    """Delay-Doppler taps, [frames, antennas, symbols, Dopplers, delays]. Its NMSE is the paper's.

    `kept` broadcasts to the taps, and marks those that count. Without it, all of `support` does.
    """

    taps: np.ndarray
    support: Support
    kept: np.ndarray | None = None


@dataclass(frozen=True)
class SeriesEstimate:
    """Terms of a series in time, [frames, antennas, symbols, terms, K]. Its NMSE covers those terms."""

    terms: np.ndarray


# A plain array is one gain a resource element.
Estimate = TapEstimate | SeriesEstimate | np.ndarray
