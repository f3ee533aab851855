"""The numerology of a CP-OFDM symbol and its delay-Doppler grid."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from ddsense.settings import Settings, refuse_seconds

MIN_CARRIERS = 12
MAX_CARRIERS = 32768
PRB_CARRIERS = 12
NORMAL_PREFIX = 144 / 2048  # of a symbol, TS 38.211 5.3.1


class Waveform(Settings):
    """Holds the OFDM numerology: the number of carriers K, their spacing, the prefix and the Zadoff-Chu root.

    K = M·N, for M `delay_bins` and N `doppler_bins`. Alternatively, `prbs` gives K as NR's resource blocks of
    12 carriers.
    """

    prbs: int | None = Field(None, ge=1, le=MAX_CARRIERS // PRB_CARRIERS)
    delay_bins: int = Field(289, ge=1)
    doppler_bins: int = Field(5, ge=1)
    subcarrier_spacing_khz: float = Field(15.0, ge=0.01, le=10_000)
    cyclic_prefix_us: float | Literal["normal"] = 4.7  # always a number, once validated
    zc_root: int = Field(7, ge=1)

    @model_validator(mode="after")
    def _follow_prbs(self) -> Self:
        """Derives the delay-Doppler grid and the Zadoff-Chu root from `prbs`, unless the user gave them.

        `prbs` is the number of NR resource blocks. The grid gets M = `prbs` delay bins and N = 12 Doppler
        bins. Its delay bins then span 1/12 of a symbol, a little more than NR's normal cyclic prefix.
        """
        given = self.model_fields_set
        if self.prbs is None:
            return self
        if not given & {"delay_bins", "doppler_bins"}:
            vars(self).update(delay_bins=self.prbs, doppler_bins=PRB_CARRIERS)
        elif self.carriers != self.prbs * PRB_CARRIERS:
            raise ValueError("prbs stands in place of delay_bins and doppler_bins; give one or the others")
        if "zc_root" not in given:
            vars(self)["zc_root"] = self._suitable_root()
        return self

    def _suitable_root(self) -> int:
        """Returns the Zadoff-Chu root that lets the pilot resolve the widest range of Doppler shifts.

        The range is limited by aliases, the false peaks of the pilot's ambiguity function. At a delay of k
        samples an alias lies at a shift of −root·k mod K subcarrier spacings. Delays up to a few samples
        beyond the cyclic prefix are checked. All roots that resolve ±2 subcarrier spacings count as equally
        good, and ties go to the root nearest to the default `zc_root`.
        """
        carriers = self.carriers
        delays = range(1, min(math.ceil(self.prefix_s * self.bandwidth_hz) + 8, carriers // 3))

        def clearance(root: int) -> int:
            return min(5, *(min(root * k % carriers, -root * k % carriers) for k in delays))

        coprime = (root for root in range(1, min(carriers, 64)) if math.gcd(root, carriers) == 1)
        return min(coprime, key=lambda root: (-((clearance(root) + 1) // 2), abs(root - self.zc_root)))

    @field_validator("cyclic_prefix_us")
    @classmethod
    def _resolve_prefix(cls, given: float | str, info: ValidationInfo) -> float:
        if isinstance(given, str):
            return round(1e3 * NORMAL_PREFIX / info.data.get("subcarrier_spacing_khz", math.inf), 9)
        if given < 0:
            raise ValueError(f"cannot be negative, as {given:g} is")
        return refuse_seconds(given)

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if not MIN_CARRIERS <= self.carriers <= MAX_CARRIERS:
            raise ValueError(
                f"delay_bins × doppler_bins gives {self.carriers} carriers; "
                f"the limits are {MIN_CARRIERS} and {MAX_CARRIERS}"
            )
        if self.prefix_s > self.symbol_s:
            raise ValueError(
                f"cyclic_prefix_us is {self.cyclic_prefix_us:g}, "
                f"longer than the symbol of {self.symbol_s * 1e6:.4g} µs"
            )
        return self

    @property
    def carriers(self) -> int:
        return self.delay_bins * self.doppler_bins

    @property
    def spacing_hz(self) -> float:
        return self.subcarrier_spacing_khz * 1e3

    @property
    def bandwidth_hz(self) -> float:
        return self.carriers * self.spacing_hz

    @property
    def symbol_s(self) -> float:
        """Returns a symbol's duration T in seconds, without the prefix."""
        return 1 / self.spacing_hz

    @property
    def prefix_s(self) -> float:
        return float(self.cyclic_prefix_us) * 1e-6

    @property
    def period_s(self) -> float:
        """Returns a symbol's duration with its prefix, T + T_cp, in seconds."""
        return self.symbol_s + self.prefix_s

    def middles_s(self, first: int, symbols: int) -> np.ndarray:
        """Returns the time in seconds of the middle of each of `symbols` symbols, from number `first` on.

        Time is counted from the first sample of symbol 0, after its prefix.
        """
        return (first + np.arange(symbols)) * self.period_s + (self.carriers - 1) / (2 * self.bandwidth_hz)

    def warnings(self) -> list[str]:
        """Returns a warning if the carrier spacing was changed but the prefix was left at its default."""
        if self.spacing_hz == Waveform().spacing_hz or "cyclic_prefix_us" in self.model_fields_set:
            return []
        return [
            f"cyclic_prefix_us is not given, so it stays {self.cyclic_prefix_us:g} µs although the spacing "
            "has changed. Write `cyclic_prefix_us: normal` for NR's prefix, or the number if you mean it"
        ]

    def doppler_taps(self, nu_max_hz: float) -> int:
        """Returns ⌈T·ν_max⌉, the maximum Doppler shift `nu_max_hz` in subcarrier spacings, rounded up.

        A delay-Doppler channel estimate needs this many Doppler taps on each side of 0 to span all shifts.
        """
        return math.ceil(nu_max_hz / self.spacing_hz)

    def time_bandwidth(self, symbols: int) -> float:
        """Returns the time-bandwidth product B·symbols·(T + T_cp) of a frame of `symbols` OFDM symbols.

        A frame's bits divided by this product give the spectral efficiency in bit/s/Hz.
        """
        return self.bandwidth_hz * symbols * self.period_s
