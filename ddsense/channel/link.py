"""What a receiver is told about the link."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ddsense.channel.waveform import Waveform
from ddsense.kernels.energy import mean_power

_PILOTS_FOR_SIDELOBES = 64  # spare pilots, beyond the delay span in samples, that earn the full margin


@dataclass(frozen=True, eq=False)
class Statistics:
    """Holds a channel's mean power delay profile and Doppler spectrum. The powers of each sum to 1.

    `tap_energies(waveform, delays, dopplers)` returns the mean energy of each delay-Doppler tap h_dd[k,l],
    [Dopplers, delays].
    """

    delays_s: np.ndarray
    delay_powers: np.ndarray
    shifts_hz: np.ndarray
    shift_powers: np.ndarray
    tap_energies: Callable[[Waveform, range, range], np.ndarray]


@dataclass(frozen=True)
class Link:
    """Holds all that a scheme may know about the link, such as the waveform, the noise variance and the MCS.

    The mean energy of a resource element is 1, so `noise_variance` is 1 over the linear TPNR (the SNR of data
    and pilots together). `pdr` is the linear pilot-to-data power ratio. `told_statistics()` returns the
    channel's true power delay profile and Doppler spectrum. A real receiver does not know these, so the
    results of a scheme that calls it are labelled as an upper bound on performance.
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
    info_bits: int | None = None  # a payload size that replaces the MCS's transport block size
    told_statistics: Callable[[], Statistics] | None = field(default=None, repr=False, compare=False)

    @property
    def delay_taps(self) -> tuple[int, int]:
        """Returns the first and last delay, in whole samples, at which a receiver expects paths by default.

        This delay window covers the paths and the nearest sidelobes of their pulses.
        """
        first, last = self.delay_window(self.waveform.carriers)
        return math.floor(first), math.ceil(last)

    def delay_window(self, pilots: int) -> tuple[float, float]:
        """Returns the first and last delay, in samples, that a receiver with `pilots` pilots in each symbol
        allows for in its channel estimate.

        The window covers the paths, with a margin for their pulses' sidelobes. The margin shrinks where the
        pilots are too few to resolve the sidelobes as well as the paths.
        """
        span = self.max_delay_s * self.waveform.bandwidth_hz
        margin = min(max((pilots - span) / _PILOTS_FOR_SIDELOBES, 0.0), 1.0)
        return -4 * margin, span + (math.ceil(span) + 3 - span) * margin

    @property
    def max_isi_share(self) -> float:
        """Returns an upper bound on the share of the received power that delays beyond the cyclic prefix turn
        into interference.

        It is 2·(`max_delay_s` − prefix)/T for the symbol duration T, or 0 if the prefix covers all paths. The
        factor is 2 because a late path both adds the previous symbol and lacks the current one.
        """
        return 2 * max(self.max_delay_s - self.waveform.prefix_s, 0) / self.waveform.symbol_s

    def channel_power(self, received: np.ndarray) -> np.ndarray:
        """Estimates the mean channel power of each row of `received`, as the received power less the noise
        variance. The estimate is kept positive.
        """
        return np.maximum(mean_power(received) - self.noise_variance, 0.05 * self.noise_variance)
