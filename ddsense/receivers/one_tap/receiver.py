"""The one-tap receiver: it estimates each resource element's gain from pilots, divides by it, and decodes.

ICI counts as noise.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from ddsense.channel.link import Link, Statistics
from ddsense.channel.series import ici_share
from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty
from ddsense.kernels.simd import FLOAT_LANES, load, maximum, store
from ddsense.kernels.simd_complex import cload, cstore, power, times_conj
from ddsense.nr.codec import Codec
from ddsense.receivers.base import Pass, Receiver, WindowOptions, checked, gains_and_error
from ddsense.receivers.despreading import even_out
from ddsense.receivers.doppler.finder import DopplerFinder
from ddsense.receivers.doppler.offset import gains_with_offset, remove_offset
from ddsense.receivers.doppler.spectrum import Spectrum
from ddsense.receivers.one_tap.adaptive import Adaptive
from ddsense.receivers.one_tap.calibration import calibrate
from ddsense.receivers.one_tap.layout import layout_of
from ddsense.receivers.one_tap.linear import Linear
from ddsense.receivers.one_tap.lmmse import Lmmse
from ddsense.receivers.one_tap.matched import Matched, spectrum_of
from ddsense.signals.base import Signal
from ddsense.signals.precoding import Precoded

_NOTICED_ICI = 0.1  # of N0
_NOTICED_CYCLES, _BLIND_CYCLES = 0.05, 0.25  # of phase rotation, from a symbol to the nearest pilots

EstimatorName = Literal["linear", "lmmse", "adaptive", "matched"]
Estimator = Callable[[np.ndarray, "OneTap"], tuple[np.ndarray, Any]]


class OneTapOptions(WindowOptions):
    estimator: EstimatorName = "linear"
    llr_noise: Literal["estimated", "thermal"] = "estimated"


class OneTap(Receiver):
    """Receives a signal whose pilots have no data under them, with a one-tap equaliser.

    Antennas are combined by maximum ratio, and precoded data are equalised by MMSE. `estimator` is a channel
    estimator's name ("linear", "lmmse", "adaptive" or "matched"), or a function (received, receiver) →
    (gains, their error's variance). "matched" is told the channel's true delay profile and Doppler spectrum,
    which is more than any other receiver knows.
    """

    Options = OneTapOptions

    def __init__(
        self, signal: Signal, link: Link, *, estimator: str | Estimator = "linear", **options: Any
    ) -> None:
        self.user_estimator = estimator if callable(estimator) else None
        super().__init__(signal, link, **options | ({} if callable(estimator) else {"estimator": estimator}))
        self._require_pilots()
        if signal.on_data.take(signal.pilot_index).any():
            raise ValueError("OneTap needs pilots without data under them; for others use Sensing or Turbo")
        self._layout, self._name = layout_of(signal), None if callable(estimator) else self.options.estimator
        if self._name == "lmmse" and len(set(self._layout.on)) > 1:
            raise ValueError(
                "the estimator lmmse needs pilots on the same carriers in each symbol that has any; "
                "for staggered ones use adaptive"
            )
        if self._name == "matched" and not link.told_statistics:
            raise ValueError("the estimator matched needs the link that ddsense gave the scheme")
        self._window = link.delay_window(len(self._layout.merged.index))
        if self._name in ("lmmse", "adaptive") and self.options.delay_taps:
            self._window = self.options.window(link)
        elif self._name == "adaptive":
            self._window = self._without_aliases(self._window)

    def receive(self, received: np.ndarray, codec: Codec) -> Iterator[Pass]:
        waveform, spectrum = self.link.waveform, self._spectrum(received)
        if spectrum and self._removes_offset:
            received = remove_offset(received, spectrum.offset_hz, waveform)
        gains, error, noise = self._estimate(received, spectrum)
        if self.options.llr_noise == "thermal":
            noise, error = np.full_like(noise, self.link.noise_variance), np.zeros_like(error)

        grids = [values.reshape(-1, *received.shape[2:]) for values in (received, gains, error)]
        symbols, sinr = self._detect(grids, noise, received.shape[1])
        if self.options.llr_noise == "estimated":
            calibrate(symbols, sinr, codec.bits_per_symbol)
        gains = gains.reshape(received.shape)
        if spectrum and self._removes_offset:
            gains = gains_with_offset(gains, spectrum.offset_hz, waveform)
        yield Pass(codec.decode(symbols, sinr).payload, gains)

    def _spectrum(self, received: np.ndarray) -> Spectrum | None:
        """Returns each frame's Doppler spectrum, or None if the estimator simply assumes Jakes' spectrum."""
        if self._name == "matched":
            return spectrum_of(self._statistics, len(received))
        return self._finder(received) if self._name == "adaptive" else None

    def _estimate(
        self, received: np.ndarray, spectrum: Spectrum | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the estimated gains, their error variance, and the variance of noise plus interference.

        The last has one value for each antenna of each frame.
        """
        by_antenna, energy = received.reshape(-1, *received.shape[2:]), self.pilot_energy
        power = self.link.channel_power(by_antenna)
        shares = self._interference(spectrum).repeat(received.shape[1] if spectrum else 1)
        noise = self.link.noise_variance + shares * power
        if self.user_estimator:
            gains, error = gains_and_error(self.user_estimator(received.copy(), self))
            gains = checked("gains", gains, received.shape, np.complex64)
            return gains, checked("variance", error, received.shape, np.float32), noise
        estimator = self._estimator
        if spectrum and isinstance(estimator, Adaptive):
            estimator = partial(
                estimator, correlation=spectrum.correlation(self.link.waveform, self.signal.symbols)
            )
        gains, error, noise = estimator(self.least_squares(by_antenna), noise / energy, power)
        return gains, error, noise * energy

    def _detect(
        self, grids: list[np.ndarray], noise: np.ndarray, antennas: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the equalised data symbols and their SINR, each [frames, data elements].

        `grids` holds the received values, the gains and the gains' error variance, each
        [frames·antennas, symbols, K].
        """
        signal, amplitude = self.signal, math.sqrt(self.data_energy)
        if not isinstance(signal, Precoded):
            return _equalise(*map(signal.extract, grids), noise, amplitude, antennas)
        equalised = _equalise(*map(signal.elements.extract, grids), noise, amplitude, antennas)
        symbols, sinr = even_out(signal, *equalised)
        return signal.despread(symbols), signal.despread_variance(sinr)

    def least_squares(self, received: np.ndarray) -> np.ndarray:
        """Returns the least-squares estimate of the gain at each pilot: the received value over the sent one.

        `received` is [..., symbols, K]. The result is [..., pilots], ordered by symbol and then by carrier.
        """
        flat = received.reshape(*received.shape[:-2], -1)
        return flat.take(self.signal.pilot_index, axis=-1) * self._pilot_inverse

    def warnings(self) -> list[str]:
        found = super().warnings()
        if self._name == "matched":
            found.append(
                "the estimator matched is told the channel's true delay profile and Doppler spectrum, "
                "so it knows more than the other receivers"
            )
        if self._name == "adaptive" and self._extrapolates_far():
            found.append(
                "pilots in so short a part of the frame show little of the Doppler, and the phase can rotate "
                "by over 90° beyond them: adaptive can then do worse than lmmse. Spread the pilot symbols"
            )
        if self._name == "adaptive" and self._finder.confuses_shifts:
            found.append(
                "two Doppler shifts can alias across the pilot symbols, and these pilots are too few "
                "to tell them apart: adaptive can then do worse than lmmse. Put the pilot symbols closer"
            )
        return found

    def shift_warnings(self, shift_hz: float) -> list[str]:
        ici = 1 - np.sinc(shift_hz * self.link.waveform.symbol_s) ** 2
        cycles = self._furthest_s * shift_hz
        matters = ici > _NOTICED_ICI * self.link.noise_variance or cycles > _NOTICED_CYCLES
        if not (matters and self._name in ("linear", "lmmse")):
            return []
        return [
            f"the channel is mostly one shifted path, and the estimator {self._name} leaves in the "
            "frequency offset that a base station would remove: a fair baseline is `estimator: adaptive`"
        ]

    def _extrapolates_far(self) -> bool:
        first, last = self._layout.pilot_symbols[0], self._layout.pilot_symbols[-1]
        beyond = max(first, self.signal.symbols - 1 - last)
        rotation = beyond * self.link.waveform.period_s * self.link.nu_max_hz
        return beyond > last - first and rotation > _BLIND_CYCLES

    def _pilots_seen_together(self) -> int:
        """Returns the number of pilot carriers from which the frequency response is estimated.

        The estimator `linear` uses only those of one symbol at a time.
        """
        return max(map(len, self._layout.on)) if self._name == "linear" else super()._pilots_seen_together()

    @cached_property
    def _pilot_inverse(self) -> np.ndarray:
        return self.signal.pilots.take(self.signal.pilot_index).conj() / math.sqrt(self.pilot_energy)

    def _interference(self, spectrum: Spectrum | None) -> np.ndarray:
        """Returns the expected ICI plus ISI, as a share of the channel's power.

        The ISI is taken as half of its worst case.
        """
        link, waveform = self.link, self.link.waveform
        ici = (
            spectrum.ici_share(waveform)
            if spectrum
            else [ici_share(link.nu_max_hz * waveform.symbol_s, waveform.carriers)]
        )
        return np.add(ici, link.max_isi_share / 2).astype(np.float32)

    @cached_property
    def _finder(self) -> DopplerFinder:
        return DopplerFinder(self, self.link.nu_max_hz)

    @cached_property
    def _statistics(self) -> Statistics:
        assert self.link.told_statistics
        return self.link.told_statistics()

    @cached_property
    def _removes_offset(self) -> bool:
        if self._name == "matched":
            return abs(spectrum_of(self._statistics, 1).offset_hz[0]) > 1e-3
        return self._name == "adaptive" and not self._finder.is_still

    @cached_property
    def _estimator(self) -> Callable[..., tuple[np.ndarray, np.ndarray, np.ndarray]]:
        link, layout = self.link, self._layout
        cycles, thermal = link.nu_max_hz * link.waveform.period_s, link.noise_variance / self.pilot_energy
        if self._name == "linear":
            return Linear(layout, cycles)
        if self._name == "matched":
            interference = float(self._interference(spectrum_of(self._statistics, 1))[0]) / self.pilot_energy
            return Matched(layout, link.waveform, self._statistics, thermal + interference, thermal)
        return (Lmmse if self._name == "lmmse" else Adaptive)(layout, cycles, self._window, thermal)


@kernel
def _equalise(
    received: np.ndarray,
    gains: np.ndarray,
    error: np.ndarray,
    noise: np.ndarray,
    amplitude: float,
    antennas: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Equalises each resource element by one tap, and combines the antennas by maximum ratio.

    The inputs have a row for each (frame, antenna). Returns the unbiased symbol estimates and their SINR,
    each [frames, elements].
    """
    shape = len(received) // antennas, received.shape[1]
    symbols, sinr = empty(shape, np.complex64), empty(shape, np.float32)
    for row in range(len(received)):
        frame, antenna = divmod(row, antennas)
        for i in range(0, shape[1], FLOAT_LANES):
            gain = cload(gains, (row, i)) * amplitude
            strength = maximum(power(gain), 1e-30)
            symbol = times_conj(cload(received, (row, i)), gain) * (1 / strength)
            quality = strength / (noise[row] + load(error, (row, i)) * amplitude**2)
            if antenna:
                earlier, both = cload(symbols, (frame, i)), quality + load(sinr, (frame, i))
                symbol, quality = earlier + (symbol - earlier) * (quality / both), both
            cstore(symbols, (frame, i), symbol)
            store(sinr, (frame, i), quality)
    return symbols, sinr
