"""One batch of frames: its random draws, and what the channel makes of them."""

from typing import Any

import numpy as np

from ddsense.channel.fading import Fading, draw_fading
from ddsense.channel.noise import complex_noise
from ddsense.kernels.jit import kernel
from ddsense.kernels.simd import FLOAT_LANES
from ddsense.kernels.simd_complex import cload, cstore
from ddsense.montecarlo.setup import Point, Setup
from ddsense.schemes.base import Scheme

BATCH_FRAMES = 16
_FADING, _NOISE, _PAYLOAD = range(3)


class Batch:
    """Streams are keyed by (seed, what is drawn, batch index), so all points meet the same draws.

    The link is linear in data, pilot and noise. Each goes through the channel once, and is kept for as long
    as successive points share their ν_max and MCS.
    """

    def __init__(self, setup: Setup, index: int) -> None:
        self._setup, self._index = setup, index
        self._kept: dict[str, tuple[Any, Any]] = {}

    def _stream(self, what: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._setup.seed, spawn_key=(what, self._index)))

    def _keep(self, name: str, key: Any, make: Any) -> Any:
        if name not in self._kept or self._kept[name][0] != key:
            self._kept[name] = key, make()
        return self._kept[name][1]

    def transmit(self, scheme: Scheme, point: Point) -> tuple[np.ndarray, Fading, np.ndarray]:
        """(payloads, channels, what is received as [frames, symbols, K])."""
        setup, shape = self._setup, (BATCH_FRAMES, scheme.symbols, scheme.carriers)
        fading = self._keep(
            "fading",
            point.nu_max_hz,
            lambda: draw_fading(
                setup.channel,
                setup.waveform,
                point.nu_max_hz,
                BATCH_FRAMES,
                self._stream(_FADING),
                scheme.symbols,
            ),
        )
        payload = self._keep("payload", point.mcs, lambda: self._draw_payload(scheme.info_bits))
        data = self._keep(
            "data", (point.nu_max_hz, point.mcs), lambda: fading.propagate(_data_grid(scheme, payload))
        )
        pilot = self._keep(
            "pilot",
            point.nu_max_hz,
            lambda: fading.propagate(np.broadcast_to(scheme.pilots(), shape)) if scheme.has_pilot else data,
        )
        noise = self._keep("noise", None, lambda: complex_noise(self._stream(_NOISE), shape))
        energies = scheme.data_energy, scheme.pilot_energy, scheme.link.noise_variance
        return (
            payload,
            fading,
            _mix(data.ravel(), pilot.ravel(), noise.ravel(), np.sqrt(energies)).reshape(shape),
        )

    def _draw_payload(self, size: int) -> np.ndarray:
        words = self._stream(_PAYLOAD).bit_generator.random_raw((BATCH_FRAMES, -(-size // 64)))
        return np.unpackbits(words.view(np.uint8), axis=1, count=size)


def _data_grid(scheme: Scheme, payload: np.ndarray) -> np.ndarray:
    symbols = scheme.codec.encode(payload)
    grid = scheme.place(symbols)
    if grid.shape != (shape := (len(payload), scheme.symbols, scheme.carriers)):
        raise ValueError(f"place() must return the shape {shape}, not {grid.shape}")
    gain = float(np.vdot(grid, grid).real / np.vdot(symbols, symbols).real)
    if not abs(gain - 1) < 0.01:
        raise ValueError(
            f"place() must keep the data's energy, or the TPNR is wrong; it scaled it by {gain:.3g}"
        )
    return grid


@kernel
def _mix(data: np.ndarray, pilot: np.ndarray, noise: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    mixed = np.empty_like(data)
    for i in range(0, len(data), FLOAT_LANES):
        signal = cload(data, i) * amplitudes[0] + cload(pilot, i) * amplitudes[1]
        cstore(mixed, i, signal + cload(noise, i) * amplitudes[2])
    return mixed
