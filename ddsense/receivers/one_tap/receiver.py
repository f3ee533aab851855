"""Estimate one gain an element from the pilots, divide by it, and decode. ICI counts as noise."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ddsense.channel.link import Link
from ddsense.channel.series import ici_share
from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty
from ddsense.kernels.simd import FLOAT_LANES, load, maximum, store
from ddsense.kernels.simd_complex import cload, cstore, power, times_conj
from ddsense.nr.codec import Codec
from ddsense.receivers.base import Pass, Receiver, WindowOptions, checked, gains_and_error
from ddsense.receivers.despreading import even_out
from ddsense.receivers.one_tap.calibration import calibrate
from ddsense.receivers.one_tap.layout import layout_of
from ddsense.receivers.one_tap.linear import Linear
from ddsense.receivers.one_tap.lmmse import Lmmse
from ddsense.signals.base import Signal
from ddsense.signals.precoding import Precoded

Estimator = Callable[[np.ndarray, "OneTap"], tuple[np.ndarray, Any]]


class OneTapOptions(WindowOptions):
    estimator: Literal["linear", "lmmse"] = "linear"
    llr_noise: Literal["estimated", "thermal"] = "estimated"


class OneTap(Receiver):
    """For pilots on elements of their own. Antennas are combined by maximum ratio, and spread data by MMSE.

    `estimator` is "linear", "lmmse", or a function (received, receiver) → (gains, their error's variance).
    """

    Options = OneTapOptions

    def __init__(
        self, signal: Signal, link: Link, *, estimator: str | Estimator = "linear", **options: Any
    ) -> None:
        self.own_estimator = estimator if callable(estimator) else None
        super().__init__(signal, link, **options | ({} if callable(estimator) else {"estimator": estimator}))
        self._require_pilots()
        if signal.on_data.take(signal.pilot_index).any():
            raise ValueError("OneTap needs pilots without data under them; for others use Sensing or Turbo")
        self._layout, self._window = layout_of(signal), None
        if estimator == "lmmse":
            if len(set(self._layout.on)) > 1:
                raise ValueError(
                    "the estimator lmmse needs pilots on the same carriers in each symbol that has any; "
                    "for staggered ones use linear, your own, or Turbo"
                )
            given = self.options.delay_taps
            self._window = self.options.window(link) if given else link.delay_window(len(self._layout.on[0]))

    def receive(self, received: np.ndarray, codec: Codec) -> Iterator[Pass]:
        thermal, by_antenna = self.link.noise_variance, received.reshape(-1, *received.shape[2:])
        channel_power = self.link.channel_power(by_antenna)
        noise = thermal + self._interference * channel_power
        if self.own_estimator:
            gains, error = gains_and_error(self.own_estimator(received.copy(), self))
            gains = checked("gains", gains, received.shape, np.complex64)
            error = checked("variance", error, received.shape, np.float32)
        else:
            at_pilots = self.least_squares(by_antenna)
            energy = self.pilot_energy
            gains, error, noise = self._estimator(at_pilots, noise / energy, channel_power, thermal / energy)
            noise = noise * energy
        if self.options.llr_noise == "thermal":
            noise, error = np.full_like(noise, thermal), np.zeros_like(error)

        grids = [values.reshape(by_antenna.shape) for values in (received, gains, error)]
        symbols, sinr = self._detect(grids, noise, received.shape[1])
        if self.options.llr_noise == "estimated":
            calibrate(symbols, sinr, codec.bits_per_symbol)
        yield Pass(codec.decode(symbols, sinr).payload, gains.reshape(received.shape))

    def _detect(
        self, grids: list[np.ndarray], noise: np.ndarray, antennas: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """What was received, the gains and their error → the data's (symbol + noise, SINR)."""
        signal, amplitude = self.signal, math.sqrt(self.data_energy)
        if not isinstance(signal, Precoded):
            return _equalise(*map(signal.extract, grids), noise, amplitude, antennas)
        equalised = _equalise(*map(signal.elements.extract, grids), noise, amplitude, antennas)
        symbols, sinr = even_out(signal, *equalised)
        return signal.despread(symbols), signal.despread_variance(sinr)

    def least_squares(self, received: np.ndarray) -> np.ndarray:
        """[..., symbols, K] → each pilot's own estimate of its gain, [..., pilots], symbol by symbol."""
        flat = received.reshape(*received.shape[:-2], -1)
        return flat.take(self.signal.pilot_index, axis=-1) * self._pilot_inverse

    def _pilots_seen_together(self) -> int:
        """The built-in estimators go along the carriers of each symbol first."""
        return super()._pilots_seen_together() if self.own_estimator else min(map(len, self._layout.on))

    @cached_property
    def _pilot_inverse(self) -> np.ndarray:
        return self.signal.pilots.take(self.signal.pilot_index).conj() / math.sqrt(self.pilot_energy)

    @cached_property
    def _interference(self) -> float:
        """To expect, as a share of the channel's power. Half of the worst case stands for the overrun."""
        link = self.link
        return (
            ici_share(link.nu_max_hz * link.waveform.symbol_s, self.signal.carriers) + link.most_overrun / 2
        )

    @cached_property
    def _estimator(self) -> Linear | Lmmse:
        turns = self.link.nu_max_hz * self.link.waveform.period_s
        return Lmmse(self._layout, turns, self._window) if self._window else Linear(self._layout, turns)


@kernel
def _equalise(
    received: np.ndarray,
    gains: np.ndarray,
    error: np.ndarray,
    noise: np.ndarray,
    amplitude: float,
    antennas: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Rows are (frame, antenna). Gives (symbol + noise, SINR) with a row a frame."""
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
