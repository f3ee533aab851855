"""What a receiver is told about the link."""

import math
from dataclasses import dataclass

import numpy as np

from ddsense.channel.waveform import Waveform
from ddsense.kernels.energy import mean_power


@dataclass(frozen=True)
class Link:
    """All that a scheme may know. The mean energy of a resource element is 1, so N0 = 1/TPNR."""

    waveform: Waveform
    noise_variance: float
    pdr: float
    nu_max_hz: float
    max_delay_s: float
    mcs: int
    mcs_table: int
    rx_antennas: int = 1

    @property
    def delay_taps(self) -> tuple[int, int]:
        """The default delay window in samples, ends included: the paths and the skirts of their pulses."""
        return -4, math.ceil(self.max_delay_s * self.waveform.bandwidth_hz) + 3

    def channel_power(self, received: np.ndarray) -> np.ndarray:
        """The mean channel power of each row of `received` as a receiver can measure it, kept positive."""
        return np.maximum(mean_power(received) - self.noise_variance, 0.05 * self.noise_variance)
