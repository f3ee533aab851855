"""What a receiver is told about the link."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ddsense.channel.waveform import Waveform
from ddsense.kernels.energy import mean_power

_PILOTS_FOR_SKIRTS = 64  # beyond those that the paths take


@dataclass(frozen=True, eq=False)
class Statistics:
    """A channel's mean delay profile and Doppler spectrum. The powers of each sum to 1.

    `tap_energies(waveform, delays, dopplers)` returns the mean of |h_dd[k,l]|², [Dopplers, delays].
    """

    delays_s: np.ndarray
    delay_powers: np.ndarray
    shifts_hz: np.ndarray
    shift_powers: np.ndarray
    tap_energies: Callable[[Waveform, range, range], np.ndarray]


@dataclass(frozen=True)
class Link:
    """All that a scheme may know. The mean energy of a resource element is 1, so N0 = 1/TPNR.

    `told_statistics` is more than that, and the results of a scheme that calls it say so.
    """

    waveform: Waveform
    noise_variance: float
    pdr: float
    nu_max_hz: float
    max_delay_s: float
    mcs: int
    mcs_table: int
    rx_antennas: int = 1
    has_amplifier: bool = False
    info_bits: int | None = None  # in place of the MCS's own payload
    told_statistics: Callable[[], Statistics] | None = field(default=None, repr=False, compare=False)

    @property
    def delay_taps(self) -> tuple[int, int]:
        """The default delay window in samples, ends included: the paths and the skirts of their pulses."""
        first, last = self.delay_window(self.waveform.carriers)
        return math.floor(first), math.ceil(last)

    def delay_window(self, pilots: int) -> tuple[float, float]:
        """The skirts shrink where a symbol's `pilots` are too few to resolve them as well as the paths."""
        span = self.max_delay_s * self.waveform.bandwidth_hz
        room = min(max((pilots - span) / _PILOTS_FOR_SKIRTS, 0.0), 1.0)
        return -4 * room, span + (math.ceil(span) + 3 - span) * room

    @property
    def max_isi_share(self) -> float:
        """The share of the received power that paths beyond the prefix can turn into interference.

        In the samples that they overrun, the previous symbol is there and the own one is missing.
        """
        return 2 * max(self.max_delay_s - self.waveform.prefix_s, 0) / self.waveform.symbol_s

    def channel_power(self, received: np.ndarray) -> np.ndarray:
        """The mean channel power of each row of `received` as a receiver can measure it, kept positive."""
        return np.maximum(mean_power(received) - self.noise_variance, 0.05 * self.noise_variance)
