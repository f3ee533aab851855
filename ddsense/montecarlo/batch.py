"""One batch of frames: its random draws, and what the channel makes of them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ddsense.channel.fading import Fading
from ddsense.channel.noise import complex_noise
from ddsense.channel.paths import Paths
from ddsense.kernels.jit import kernel
from ddsense.kernels.simd import FLOAT_LANES
from ddsense.kernels.simd_complex import cload, cstore
from ddsense.montecarlo.setup import Point, Setup
from ddsense.nr.dmrs import SLOT_SYMBOLS
from ddsense.schemes.base import Scheme

BATCH_FRAMES = 16
_FADING, _NOISE, _PAYLOAD = range(3)


class Transmission(NamedTuple):
    payload: np.ndarray
    coded_bits: np.ndarray
    data: np.ndarray  # placed and at unit energy, [frames, symbols, K]
    fading: Fading
    received: np.ndarray  # [frames, antennas, symbols, K]


class Batch:
    """Streams are keyed by (seed, what is drawn, batch index), so all points meet the same draws.

    The link is linear in data, pilot and noise. Each goes through the channel once, and is kept for as long
    as successive points share their ν_max and MCS.
    """

    def __init__(self, setup: Setup, index: int) -> None:
        self._setup, self._index = setup, index
        self._kept: dict[str, tuple[Any, Any]] = {}

    def _seed(self, what: int, *more: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._setup.seed, spawn_key=(what, self._index, *more))

    def _keep(self, name: str, key: Any, make: Callable[[], Any]) -> Any:
        if name not in self._kept or self._kept[name][0] != key:
            self._kept[name] = key, make()
        return self._kept[name][1]

    def transmit(self, scheme: Scheme, point: Point) -> Transmission:
        """The first transmission of all the frames."""
        shape, nu_max_hz, mcs = (BATCH_FRAMES, scheme.symbols, scheme.carriers), point.nu_max_hz, point.mcs
        fading = self._keep("fading", nu_max_hz, lambda: self._paths(nu_max_hz).fading(scheme.symbols))
        payload = self._keep("payload", mcs, lambda: self._draw_payload(scheme.info_bits))
        bits, grid = self._keep("grid", mcs, lambda: _encode(scheme, payload))
        data = self._keep("data", (nu_max_hz, mcs), lambda: fading.propagate(grid))
        pilot = self._keep(
            "pilot",
            nu_max_hz,
            lambda: fading.propagate(np.broadcast_to(scheme.pilots(), shape)) if scheme.has_pilot else data,
        )
        noise = self._keep("noise", None, lambda: self._noise(shape, self._seed(_NOISE)))
        energies = scheme.data_energy, scheme.pilot_energy, scheme.link.noise_variance
        received = _mix(data.ravel(), pilot.ravel(), noise.ravel(), np.sqrt(energies)).reshape(data.shape)
        return Transmission(payload, bits, grid, fading, received)

    def repeat(self, scheme: Scheme, point: Point, frame: int, transmission: int) -> Transmission:
        """A later transmission of one frame, on its channel as that has evolved, after `transmit`."""
        payload = self._kept["payload"][1][frame : frame + 1]
        bits, grid = _encode(scheme, payload)
        first = transmission * scheme.options.harq_spacing_slots * SLOT_SYMBOLS
        fading = self._paths(point.nu_max_hz).fading(scheme.symbols, first, slice(frame, frame + 1))
        before = with_pilots(scheme, self._kept["grid"][1][1][frame - 1])[-1:]
        received = fading.propagate(with_pilots(scheme, grid), before)
        noise = self._noise(grid.shape, self._seed(_NOISE, frame, transmission))
        return Transmission(payload, bits, grid, fading, received + noise * scheme.link.noise_variance**0.5)

    def _paths(self, nu_max_hz: float) -> Paths:
        setup = self._setup
        return self._keep(
            "paths",
            nu_max_hz,
            lambda: Paths(setup.channel, setup.waveform, nu_max_hz, BATCH_FRAMES, self._seed(_FADING)),
        )

    def _noise(self, shape: tuple[int, ...], seed: np.random.SeedSequence) -> np.ndarray:
        """Antenna by antenna, so that the first ones' does not depend on how many there are."""
        stream = np.random.PCG64(seed)
        by_antenna = [complex_noise(stream, shape) for _ in range(self._setup.channel.rx_antennas)]
        return np.stack(by_antenna, axis=1) if len(by_antenna) > 1 else by_antenna[0][:, None]

    def _draw_payload(self, size: int) -> np.ndarray:
        words = np.random.PCG64(self._seed(_PAYLOAD)).random_raw((BATCH_FRAMES, -(-size // 64)))
        return np.unpackbits(words.view(np.uint8), axis=1, count=size)


def check_transmitter(scheme: Scheme, first: Scheme) -> None:
    """Breaking either rule would change the transmitted power without a sign."""
    if np.shape(scheme.pilots()) != (shape := (scheme.symbols, scheme.carriers)):
        raise ValueError(f"pilots() must return the shape {shape}, not {np.shape(scheme.pilots())}")
    if scheme is not first:
        own, shared = (
            each.place(np.arange(each.data_elements, dtype=np.complex64)[None]) for each in (scheme, first)
        )
        if not (np.array_equal(scheme.pilots(), first.pilots()) and np.array_equal(own, shared)):
            raise ValueError(
                "pilots() and place() must be the same at every point; make the choice a variant"
            )


def with_pilots(scheme: Scheme, data: np.ndarray) -> np.ndarray:
    """What is sent for this placed data."""
    return (scheme.data_energy**0.5 * data + scheme.pilot_energy**0.5 * scheme.pilots()).astype(np.complex64)


def _encode(scheme: Scheme, payload: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(coded bits, placed data)."""
    bits = scheme.codec.coded_bits(payload)
    symbols = scheme.codec.modulate(bits)
    grid = scheme.place(symbols)
    if grid.shape != (shape := (len(payload), scheme.symbols, scheme.carriers)):
        raise ValueError(f"place() must return the shape {shape}, not {grid.shape}")
    gain = float(np.vdot(grid, grid).real / np.vdot(symbols, symbols).real)
    if not abs(gain - 1) < 0.01:
        raise ValueError(
            f"place() must keep the data's energy, or the TPNR is wrong; it scaled it by {gain:.3g}"
        )
    return bits, grid


@kernel
def _mix(data: np.ndarray, pilot: np.ndarray, noise: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    mixed = np.empty_like(data)
    for i in range(0, len(data), FLOAT_LANES):
        signal = cload(data, i) * amplitudes[0] + cload(pilot, i) * amplitudes[1]
        cstore(mixed, i, signal + cload(noise, i) * amplitudes[2])
    return mixed
