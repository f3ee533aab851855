"""Batches of frames: their random draws, and what the channel makes of them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ddsense.channel.fading import Fading
from ddsense.channel.noise import fill_with_noise
from ddsense.channel.paths import Paths
from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.kernels.rows import weighted_sum
from ddsense.montecarlo.setup import Point, Setup
from ddsense.montecarlo.transmitter import on_air
from ddsense.nr.dmrs import SLOT_SYMBOLS
from ddsense.schemes.base import Scheme

BATCH_FRAMES = 16
FADING, NOISE, PAYLOAD = range(3)


class Transmission(NamedTuple):
    payload: np.ndarray
    coded_bits: np.ndarray
    data: np.ndarray  # placed and at unit energy, [frames, symbols, K]
    fading: Fading
    received: np.ndarray  # [frames, antennas, symbols, K]


class Batch:
    """The batches with these `indices`, as one.

    Streams are keyed by (seed, what is drawn, batch), so all points meet the same draws. What goes through
    the channel is kept for as long as successive points share it.
    """

    def __init__(self, setup: Setup, *indices: int) -> None:
        self._setup, self._indices = setup, indices
        self._kept: dict[str, tuple[Any, Any]] = {}

    def _seed(self, *key: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._setup.seed, spawn_key=key)

    def _keep(self, name: str, key: Any, make: Callable[[], Any]) -> Any:
        if name not in self._kept or self._kept[name][0] != key:
            self._kept[name] = key, make()
        return self._kept[name][1]

    def transmit(self, scheme: Scheme, point: Point) -> Transmission:
        """The first transmission of all the frames."""
        fading = self._keep("fading", point.nu_max_hz, lambda: self._first_fading(scheme, point))
        payload, bits, grid = self._encoded(scheme, point)
        noise = self._keep("noise", None, lambda: self._first_noise(scheme))
        faded = self._keep("faded", point[1:], lambda: self._fade(scheme, point, fading, grid))
        received = weighted_sum(1.0, faded, scheme.link.noise_variance**0.5, noise)
        return Transmission(payload, bits, grid, fading, received)

    def sent(self, scheme: Scheme, grid: np.ndarray) -> np.ndarray:
        """What enters the channel for this placed data."""
        return on_air(scheme, grid, self._setup.amplifier)

    def repeat(self, scheme: Scheme, point: Point, frame: int, transmission: int) -> Transmission:
        """A later transmission of one frame, on its channel as that has evolved, after `transmit`."""
        payloads, _, first_grids = self._encoded(scheme, point)
        payload, (batch, place) = payloads[frame : frame + 1], divmod(frame, BATCH_FRAMES)
        bits, grid = _encode(scheme, payload)
        first = transmission * scheme.options.harq_spacing_slots * SLOT_SYMBOLS
        fading = self._paths(point.nu_max_hz).fading(scheme.symbols, first, slice(frame, frame + 1))
        previous = batch * BATCH_FRAMES + (place - 1) % BATCH_FRAMES
        faded = fading.propagate(self.sent(scheme, grid), self.sent(scheme, first_grids[previous])[-1:])
        noise = self._noise(scheme, 1, [(NOISE, self._indices[batch], place, transmission)])
        received = weighted_sum(1.0, faded, scheme.link.noise_variance**0.5, noise)
        return Transmission(payload, bits, grid, fading, received)

    def _first_fading(self, scheme: Scheme, point: Point) -> Fading:
        return self._paths(point.nu_max_hz).fading(scheme.symbols)

    def _first_noise(self, scheme: Scheme) -> np.ndarray:
        return self._noise(scheme, BATCH_FRAMES, [(NOISE, index) for index in self._indices])

    def _fade(self, scheme: Scheme, point: Point, fading: Fading, grid: np.ndarray) -> np.ndarray:
        """Pilots that leave most symbols free are sent on their own, so that all PDRs share the data."""
        pilots = scheme.pilots()
        if self._setup.amplifier or not 0 < 2 * np.count_nonzero(np.any(pilots, axis=1)) < len(pilots):
            return fading.propagate(self.sent(scheme, grid))
        data = self._keep("data", (point.nu_max_hz, point.mcs), lambda: fading.propagate(grid))
        alone = self._keep(
            "pilots", point.nu_max_hz, lambda: fading.propagate(np.broadcast_to(pilots, grid.shape))
        )
        return weighted_sum(scheme.data_energy**0.5, data, scheme.pilot_energy**0.5, alone)

    def _encoded(self, scheme: Scheme, point: Point) -> tuple[np.ndarray, ...]:
        """(payloads, coded bits, placed data)."""
        payload = self._keep("payload", point.mcs, lambda: self._draw_payload(scheme.info_bits))
        return payload, *self._keep("grid", point.mcs, lambda: _encode(scheme, payload))

    def _paths(self, nu_max_hz: float) -> Paths:
        setup = self._setup
        return self._keep(
            "paths",
            nu_max_hz,
            lambda: draw_paths(setup.channel, setup.waveform, nu_max_hz, setup.seed, self._indices),
        )

    def _noise(self, scheme: Scheme, frames: int, keys: Sequence[tuple[int, ...]]) -> np.ndarray:
        """`frames` for each key. Antenna by antenna, so that more of them change no earlier one's."""
        antennas, frame = self._setup.channel.rx_antennas, (scheme.symbols, scheme.carriers)
        noise = np.empty((len(keys), antennas, frames, *frame), np.complex64)
        for own, key in zip(noise, keys, strict=True):
            stream = np.random.PCG64(self._seed(*key))
            for at_antenna in own:
                fill_with_noise(at_antenna, stream)
        return noise.swapaxes(1, 2).reshape(-1, antennas, *frame)

    def _draw_payload(self, size: int) -> np.ndarray:
        streams = (np.random.PCG64(self._seed(PAYLOAD, index)) for index in self._indices)
        words = np.concatenate([stream.random_raw((BATCH_FRAMES, -(-size // 64))) for stream in streams])
        return np.unpackbits(words.view(np.uint8), axis=1, count=size)


def draw_paths(
    channel: Channel, waveform: Waveform, nu_max_hz: float, seed: int, batches: Iterable[int]
) -> Paths:
    seeds = (np.random.SeedSequence(seed, spawn_key=(FADING, index)) for index in batches)
    return Paths(channel, waveform, nu_max_hz, BATCH_FRAMES, *seeds)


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
