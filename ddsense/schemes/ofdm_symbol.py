"""Ordinary CP-OFDM, with DM-RS pilots in the data's own symbol and one tap a carrier."""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from ddsense.channel.series import ici_share
from ddsense.kernels.jit import kernel
from ddsense.kernels.simd import FLOAT_LANES, load, maximum, store
from ddsense.kernels.simd_complex import cload, cstore, power, times_conj
from ddsense.nr.dmrs import dmrs_carriers, dmrs_sequence
from ddsense.receivers.one_tap.estimators import Layout, Linear, Lmmse
from ddsense.schemes.base import Link, Pass, Scheme
from ddsense.schemes.delay_window import WindowOptions


class _Grid(NamedTuple):
    """The pilots, and where pilots and data lie in the flattened frame."""

    pilots: np.ndarray
    pilot_index: np.ndarray  # [DM-RS symbols, pilot carriers]
    data_index: np.ndarray


@lru_cache(maxsize=32)
def _grid(pattern: str, carriers: int, symbols: int, dmrs_symbols: tuple[int, ...]) -> _Grid:
    pilots, on = np.zeros((symbols, carriers), np.complex64), dmrs_carriers(pattern, carriers)
    for symbol in dmrs_symbols:
        pilots[symbol, on] = dmrs_sequence(symbol, len(on))
    return _Grid(pilots, np.flatnonzero(pilots).reshape(len(dmrs_symbols), -1), np.flatnonzero(pilots == 0))


class OfdmSymbol(Scheme):
    class Options(WindowOptions):
        pilot_pattern: Literal["type1", "type2"] = "type2"
        estimator: Literal["linear", "lmmse"] = "linear"
        llr_noise: Literal["estimated", "thermal"] = "estimated"

    variants: ClassVar[dict[str, tuple[Any, ...]]] = {"pilot_pattern": ("type1", "type2")}
    cost_hint = 120.0

    def __init__(self, link: Link, options: Options) -> None:
        super().__init__(link, options)
        self._window = options.window(link) if options.estimator == "lmmse" else None
        self._grid = _grid(options.pilot_pattern, self.carriers, self.symbols, self.dmrs_symbols)

    @property
    def dmrs_symbols(self) -> tuple[int, ...]:
        return (0,)

    @property
    def data_elements(self) -> int:
        return len(self._grid.data_index)

    def pilots(self) -> np.ndarray:
        return self._grid.pilots

    def place(self, data: np.ndarray) -> np.ndarray:
        grid = np.zeros((len(data), self._grid.pilots.size), np.complex64)
        grid[:, self._grid.data_index] = data
        return grid.reshape(len(data), self.symbols, self.carriers)

    def receive(self, received: np.ndarray) -> Iterator[Pass]:
        grid, thermal = self._grid, self.link.noise_variance
        flat = received.reshape(len(received), -1)
        at_pilots = flat.take(grid.pilot_index, axis=1) * self._pilot_inverse

        channel_power = self.link.channel_power(flat)
        noise = thermal + self._ici_share * channel_power
        gains, error = self._estimator(at_pilots, noise / self.pilot_energy, channel_power)
        if self.options.llr_noise == "thermal":
            noise, error = np.full_like(noise, thermal), np.zeros_like(error)

        on_data = (
            values.reshape(flat.shape).take(grid.data_index, axis=1) for values in (flat, gains, error)
        )
        symbols, sinr = _equalise(*on_data, noise, math.sqrt(self.data_energy))
        yield Pass(self.codec.decode(symbols, sinr).payload, gains)

    @cached_property
    def _pilot_inverse(self) -> np.ndarray:
        return self._grid.pilots.take(self._grid.pilot_index).conj() / math.sqrt(self.pilot_energy)

    @cached_property
    def _ici_share(self) -> float:
        return ici_share(self.link.nu_max_hz * self.link.waveform.symbol_s, self.carriers)

    @cached_property
    def _estimator(self) -> Linear | Lmmse:
        waveform = self.link.waveform
        turns = self.link.nu_max_hz * (waveform.symbol_s + waveform.prefix_s)
        layout = Layout(self.options.pilot_pattern, self.carriers, self.symbols, self.dmrs_symbols, turns)
        return Lmmse(layout, self._window) if self._window else Linear(layout)


@kernel
def _equalise(
    received: np.ndarray, gains: np.ndarray, error: np.ndarray, noise: np.ndarray, amplitude: float
) -> tuple[np.ndarray, np.ndarray]:
    symbols, sinr = np.empty_like(received), np.empty_like(error)
    for frame in range(len(received)):
        for i in range(0, received.shape[1], FLOAT_LANES):
            gain = cload(gains, (frame, i)) * amplitude
            strength = maximum(power(gain), 1e-30)
            cstore(symbols, (frame, i), times_conj(cload(received, (frame, i)), gain) * (1 / strength))
            store(sinr, (frame, i), strength / (noise[frame] + load(error, (frame, i)) * amplitude**2))
    return symbols, sinr
