"""The two things that define a simulation: a setup and an operating point.

The setup is a scheme with its options and channel, which a sweep holds fixed. The point is the SNR, Doppler,
pilot power and MCS, which a sweep varies.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ddsense.channel.link import Link, Statistics
from ddsense.channel.profile import Channel, path_set
from ddsense.channel.statistics import common_shift_hz, statistics
from ddsense.channel.waveform import Waveform
from ddsense.nr.dmrs import SLOT_SYMBOLS
from ddsense.schemes.base import Scheme, transmissions
from ddsense.schemes.mismatches import mismatches
from ddsense.schemes.pairing import Pairing
from ddsense.schemes.registry import scheme_class
from ddsense.signals.amplifier import Amplifier

MAX_ABS_DB = 100.0
MAX_DOPPLER_IN_SPACINGS = 2.0


class Point(NamedTuple):
    """Holds an operating point: the TPNR (total SNR), maximum Doppler, pilot power and MCS to simulate.

    `pdr_db` is the pilot-to-data power ratio (PDR), which a scheme without pilots ignores.
    """

    tpnr_db: float
    nu_max_hz: float
    pdr_db: float
    mcs: int


@dataclass
class ToldStatistics:
    """Gives a scheme the channel's true statistics when called, and records that it was called."""

    _channel: Channel
    _nu_max_hz: float
    was_read: bool = False

    def __call__(self) -> Statistics:
        self.was_read = True
        return statistics(self._channel, self._nu_max_hz)


@dataclass(frozen=True)
class Setup:
    """Defines what a sweep holds fixed: a scheme (signal and receiver), its waveform, channel and seed.

    `options` is one variant of the scheme: a single plain JSON value for each of its options.
    """

    scheme_type: Any  # a name, or outside a study also a class
    options: dict[str, Any]
    waveform: Waveform
    channel: Channel
    mcs_table: int
    seed: int
    amplifier: Amplifier | None = None
    info_bits: int | None = None  # in place of the MCS's own payload

    @property
    def scheme_name(self) -> str:
        kind = self.scheme_type
        return kind if isinstance(kind, str) else f"{kind.__module__}:{kind.__qualname__}"

    def build(self, point: Point) -> Scheme:
        """Builds the scheme for the operating point `point`.

        Raises ValueError, naming the cause, if it cannot be simulated.
        """
        scheme = scheme_class(self.scheme_type)
        self._check(point, scheme.has_pilot)
        if self.channel.rx_antennas > 1 and not scheme.takes_antennas:
            raise ValueError(
                f"rx_antennas is {self.channel.rx_antennas}, but {scheme.__name__} is written for one. "
                "With `takes_antennas = True`, its receive() gets [frames, antennas, symbols, K]"
            )
        # Plain floats: a numpy float64 would promote the receivers' float32 arrays.
        tpnr_db, nu_max_hz, pdr_db = map(float, point[:3])
        link = Link(
            waveform=self.waveform,
            noise_variance=10 ** (-tpnr_db / 10),
            pdr=10 ** (pdr_db / 10) if scheme.has_pilot else 0.0,
            nu_max_hz=self.channel.max_doppler_hz(nu_max_hz),
            max_delay_s=self.channel.max_delay_s,
            mcs=point.mcs,
            mcs_table=self.mcs_table,
            rx_antennas=self.channel.rx_antennas,
            has_amplifier=self.amplifier is not None,
            info_bits=self.info_bits,
            told_statistics=ToldStatistics(self.channel, nu_max_hz),
        )
        built = scheme(link, scheme.Options(**self.options))
        if isinstance(built, Pairing):
            mismatches(built)  # raises if the receiver cannot work with the signal
        if transmissions(built) > 1 and built.symbols > built.options.harq_spacing_slots * SLOT_SYMBOLS:
            raise ValueError(f"harq_spacing_slots is too short for frames of {built.symbols} symbols")
        return built

    def _check(self, point: Point, has_pilot: bool) -> None:
        for name in ("tpnr_db", "pdr_db") if has_pilot else ("tpnr_db",):
            if not abs(getattr(point, name)) <= MAX_ABS_DB:
                raise ValueError(f"{name} must be within ±{MAX_ABS_DB:g} dB, not {getattr(point, name)}")
        limit = MAX_DOPPLER_IN_SPACINGS * self.waveform.spacing_hz
        if self.channel.fixed_doppler_hz > limit:
            shifts = "the file's dopplers_hz" if self.channel.file else "a path's doppler_hz"
            raise ValueError(
                f"{shifts} must be within ±{limit:g} (two carrier spacings), "
                f"not {self.channel.fixed_doppler_hz:g}"
            )
        if not 0 <= point.nu_max_hz <= limit:
            raise ValueError(
                f"nu_max_hz must be from 0 to {limit:g} (two carrier spacings), not {point.nu_max_hz}"
            )
        if (fastest := self.channel.max_doppler_hz(point.nu_max_hz)) > limit:
            raise ValueError(
                f"with frequency_offset_hz the shifts reach {fastest:g} Hz; "
                f"the limit is {limit:g} (two carrier spacings)"
            )
        if self.channel.max_delay_s >= self.waveform.symbol_s / 2:
            advice = "Lower delay_spread_ns or the carrier spacing"
            if self.channel.has_generator:
                advice = "Lower subcarrier_spacing_khz"
            if self.channel.file:
                advice = (
                    "In the file, subtract each frame's first delay from its delays_s, or drop late paths"
                )
            raise ValueError(
                f"the last path arrives after {self.channel.max_delay_s * 1e6:.4g} µs; the limit is half a "
                f"symbol, {self.waveform.symbol_s * 5e5:.4g} µs. {advice}"
            )

    def warnings(self, point: Point) -> list[str]:
        """Returns the warnings about this operating point, such as a path beyond the cyclic prefix."""
        found, scheme = self.waveform.warnings() + self.channel.warnings(), self.build(point)
        if isinstance(scheme, Pairing):
            found += scheme.receiver.warnings() + mismatches(scheme)
            found += scheme.receiver.shift_warnings(common_shift_hz(self.channel, float(point.nu_max_hz)))
        if self.channel.max_delay_s > self.waveform.prefix_s:
            found.append(
                f"the last path ({self.channel.max_delay_s * 1e6:.3g} µs) is beyond the cyclic prefix "
                f"({self.waveform.cyclic_prefix_us:g} µs): interference from the previous symbol is simulated"
            )
        if self.channel.file:
            found += path_set(self.channel).warnings(self.waveform, point.nu_max_hz)
        elif self.channel.fixed_doppler_hz > point.nu_max_hz:
            found.append(
                f"a path's fixed Doppler ({self.channel.fixed_doppler_hz:g} Hz) exceeds nu_max_hz: "
                f"receivers are told that shifts reach {self.channel.max_doppler_hz(point.nu_max_hz):g} Hz"
            )
        if transmissions(scheme) > 1 and self.channel.lacks_spectrum(point.nu_max_hz):
            found.append(
                "under doppler_spectrum: single a path that is weak in one transmission is weak in all, so "
                "retransmissions gain less than in fading. Write doppler_spectrum: jakes for 3GPP's channel"
            )
        return found
