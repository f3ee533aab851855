"""Draws the payloads, channels and noise of batches of frames, and computes the received signal."""

from collections.abc import Callable, Iterable, Iterator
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
    """Holds what was sent and what was received in one transmission of some frames."""

    payload: np.ndarray
    coded_bits: np.ndarray
    data: np.ndarray  # placed and at unit energy, [frames, symbols, K]
    fading: Fading
    received: np.ndarray  # [frames, antennas, symbols, K]


class Batch:
    """Generates and transmits the frames of the batches with these `indices`, BATCH_FRAMES frames each.

    Random streams are keyed by (seed, what is drawn, batch), so all operating points use the same draws
    (common random numbers). Intermediate signals are cached for as long as successive points share them.
    """

    _rows: slice | np.ndarray = slice(None)  # which of the batches' frames are sent
    _draws_by_antenna = True  # so that adding an antenna leaves the others' noise unchanged

    def __init__(self, setup: Setup, *indices: int) -> None:
        self._setup, self._indices = setup, indices
        self._stream_shape = len(indices), BATCH_FRAMES  # (random streams, frames from each)
        self._kept: dict[str, tuple[Any, Any]] = {}

    def _stream(self, *key: int) -> np.random.PCG64:
        return np.random.PCG64(np.random.SeedSequence(self._setup.seed, spawn_key=key))

    def _streams(self, drawn: int) -> Iterator[np.random.PCG64]:
        """Yields each batch's random stream for `drawn`, which is NOISE or PAYLOAD."""
        return (self._stream(drawn, index) for index in self._indices)

    def _keep(self, name: str, key: Any, make: Callable[[], Any]) -> Any:
        """Returns the value cached under `name`, which `make` computes anew whenever `key` changes."""
        if name not in self._kept or self._kept[name][0] != key:
            self._kept[name] = key, make()
        return self._kept[name][1]

    def transmit(self, scheme: Scheme, point: Point) -> Transmission:
        """Returns the first transmission of all the frames, through the channel and with noise."""
        paths = self._paths(point.nu_max_hz)
        fading = self._keep("fading", point.nu_max_hz, lambda: paths.fading(scheme.symbols, 0, self._rows))
        payload, bits, grid = self._encoded(scheme, point)
        noise = self._keep(
            "noise", None, lambda: self._noise(scheme, self._streams(NOISE), *self._stream_shape)
        )
        faded = self._keep("faded", point[1:], lambda: self._fade(scheme, point, fading, grid))
        received = weighted_sum(1.0, faded, scheme.link.noise_variance**0.5, noise)
        return Transmission(payload, bits, grid, fading, received)

    def sent(self, scheme: Scheme, grid: np.ndarray) -> np.ndarray:
        """Returns the channel's input: the data in `grid` plus the pilots, after any amplifier."""
        return on_air(scheme, grid, self._setup.amplifier)

    def repeat(self, scheme: Scheme, point: Point, frame: int, transmission: int) -> Transmission:
        """Returns a HARQ retransmission of one frame, through its channel at that later time, with new noise.

        `transmit` must have been called first.
        """
        payloads, _, first_grids = self._encoded(scheme, point)
        payload, (batch, place) = payloads[frame : frame + 1], divmod(frame, BATCH_FRAMES)
        bits, grid = _encode(scheme, payload)
        first = transmission * scheme.options.harq_spacing_slots * SLOT_SYMBOLS
        fading = self._paths(point.nu_max_hz).fading(scheme.symbols, first, slice(frame, frame + 1))
        previous = batch * BATCH_FRAMES + (place - 1) % BATCH_FRAMES
        faded = fading.propagate(self.sent(scheme, grid), self.sent(scheme, first_grids[previous])[-1:])
        noise = self._noise(scheme, [self._stream(NOISE, self._indices[batch], place, transmission)], 1, 1)
        received = weighted_sum(1.0, faded, scheme.link.noise_variance**0.5, noise)
        return Transmission(payload, bits, grid, fading, received)

    def _fade(self, scheme: Scheme, point: Point, fading: Fading, grid: np.ndarray) -> np.ndarray:
        """Returns the channel's output without noise, [frames, antennas, symbols, K].

        Pilots that occupy few symbols are propagated separately, so that all pilot-to-data power ratios
        (PDRs) reuse the propagated data.
        """
        pilots = scheme.pilots()
        if self._setup.amplifier or not 0 < 2 * np.count_nonzero(np.any(pilots, axis=1)) < len(pilots):
            return fading.propagate(self.sent(scheme, grid))
        data = self._keep("data", (point.nu_max_hz, point.mcs), lambda: fading.propagate(grid))
        alone = self._keep(
            "pilots", point.nu_max_hz, lambda: fading.propagate(np.broadcast_to(pilots, grid.shape))
        )
        return weighted_sum(scheme.data_energy**0.5, data, scheme.pilot_energy**0.5, alone)

    def _encoded(self, scheme: Scheme, point: Point) -> tuple[np.ndarray, ...]:
        """Returns the frames' payloads, their coded bits, and their data symbols on the resource grid."""
        payload = self._keep("payload", point.mcs, lambda: self._draw_payload(scheme.info_bits))
        return payload, *self._keep("grid", point.mcs, lambda: _encode(scheme, payload))

    def _paths(self, nu_max_hz: float) -> Paths:
        setup = self._setup
        return self._keep(
            "paths",
            nu_max_hz,
            lambda: draw_paths(setup.channel, setup.waveform, nu_max_hz, setup.seed, self._indices),
        )

    def _noise(
        self, scheme: Scheme, streams: Iterable[np.random.PCG64], count: int, frames: int
    ) -> np.ndarray:
        """Returns unit-variance noise, [count·frames, antennas, symbols, K], from `count` streams."""
        antennas, frame = self._setup.channel.rx_antennas, (scheme.symbols, scheme.carriers)
        noise = np.empty((count, antennas, frames, *frame), np.complex64)
        for block, stream in zip(noise, streams, strict=True):
            for part in block if self._draws_by_antenna else [block]:
                fill_with_noise(part, stream)
        return noise.swapaxes(1, 2).reshape(-1, antennas, *frame)

    def _draw_payload(self, size: int) -> np.ndarray:
        shape = self._stream_shape[1], -(-size // 64)
        words = np.concatenate([stream.random_raw(shape) for stream in self._streams(PAYLOAD)])
        return np.unpackbits(words.view(np.uint8), axis=1, count=size)


def draw_paths(
    channel: Channel, waveform: Waveform, nu_max_hz: float, seed: int, batches: Iterable[int]
) -> Paths:
    seeds = (np.random.SeedSequence(seed, spawn_key=(FADING, index)) for index in batches)
    return Paths(channel, waveform, nu_max_hz, BATCH_FRAMES, *seeds)


def check_transmitter(scheme: Scheme, first: Scheme) -> None:
    """Raises ValueError if a scheme's pilots are not [symbols, K], or it sends differently from `first`.

    `first` is the same scheme at another operating point, and must have the same pilots and the same
    placement of data on the resource grid.
    """
    if np.shape(scheme.pilots()) != (shape := (scheme.symbols, scheme.carriers)):
        raise ValueError(f"pilots() must return the shape {shape}, not {np.shape(scheme.pilots())}")
    if scheme is not first:
        layout, first_layout = (
            built.place(np.arange(built.data_elements, dtype=np.complex64)[None]) for built in (scheme, first)
        )
        if not (np.array_equal(scheme.pilots(), first.pilots()) and np.array_equal(layout, first_layout)):
            raise ValueError(
                "pilots() and place() must be the same at every point; make the choice a variant"
            )


def _encode(scheme: Scheme, payload: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the payloads' coded bits, and their QAM symbols on the resource grid, [frames, symbols, K]."""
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
