"""Gives a user the sent and received frames of one operating point as arrays."""

from dataclasses import dataclass, field

import numpy as np

from ddsense.channel.fading import Fading
from ddsense.kernels.interrupts import interruptible
from ddsense.montecarlo.arguments import Keys, prepare
from ddsense.montecarlo.batch import BATCH_FRAMES, Batch, check_transmitter
from ddsense.montecarlo.setup import Point
from ddsense.montecarlo.transmitter import on_air
from ddsense.schemes.base import Scheme


@dataclass(frozen=True, eq=False, repr=False)
class Frames:
    """Holds the payloads, signals and true channels of some frames' first transmissions.

    `sent` is data plus pilots after any amplifier, with a mean energy of 1 per resource element.
    """

    payload: np.ndarray  # [frames, size]
    sent: np.ndarray  # [frames, symbols, K]
    received: np.ndarray  # [frames, antennas, symbols, K]
    gains: np.ndarray  # the true one-tap channel, in the same shape
    noise_variance: float
    scheme: Scheme
    coded_bits: np.ndarray  # as modulated, [frames, data_elements, bits_per_symbol]
    _channels: list[Fading] = field(default_factory=list)

    def matrix(self, frame: int, antenna: int = 0, symbol: int = 0) -> np.ndarray:
        """Returns the true frequency-domain channel matrix H of one symbol, [K, K].

        The received carriers are H·sent + noise. A path beyond the prefix also causes ISI from the previous
        symbol, which H leaves out.
        """
        at = {"frame": frame, "antenna": antenna, "symbol": symbol}
        for (name, index), count in zip(at.items(), self.received.shape, strict=False):
            if not -count <= index < count:
                raise IndexError(f"{name} must be from 0 to {count - 1}, not {index}")
        batch, frame = divmod(frame % len(self.sent), BATCH_FRAMES)
        return self._channels[batch].matrix(frame, antenna, symbol)

    def __repr__(self) -> str:
        return "Frames({} frames, {} antennas, {} symbols, {} carriers)".format(*self.received.shape)


@interruptible()
def draw_frames(
    scheme: str | type[Scheme],
    *,
    tpnr_db: float,
    nu_max_hz: float,
    pdr_db: float = 0.0,
    mcs: int,
    frames: int = 1000,
    seed: int = 1,
    channel: Keys = None,
    waveform: Keys = None,
    options: Keys = None,
    mcs_table: int = 1,
    confidence: float = 0.95,
    amplifier: Keys = None,
) -> Frames:
    """Returns the frames that `simulate` would send and receive with the same arguments, without decoding.

    `confidence` is accepted so that the arguments match, and has no effect.
    """
    point = Point(tpnr_db, nu_max_hz, pdr_db, mcs)
    setup, point, built = prepare(
        scheme, point, frames, seed, channel, waveform, options, mcs_table, amplifier
    )
    check_transmitter(built, built)
    shape = frames, built.link.rx_antennas, built.symbols, built.carriers
    drawn = Frames(
        payload=np.empty((frames, built.info_bits), np.uint8),
        sent=np.empty((frames, *shape[2:]), np.complex64),
        received=np.empty(shape, np.complex64),
        gains=np.empty(shape, np.complex64),
        noise_variance=built.link.noise_variance,
        scheme=built,
        coded_bits=np.empty((frames, built.data_elements, built.codec.bits_per_symbol), np.uint8),
    )
    for index, first in enumerate(range(0, frames, BATCH_FRAMES)):
        batch = Batch(setup, index).transmit(built, point)
        bits = built.codec.scrambled(batch.coded_bits).swapaxes(1, 2)
        wholes = drawn.payload, drawn.coded_bits, drawn.sent, drawn.received, drawn.gains
        sent = on_air(built, batch.data, setup.amplifier)
        parts = batch.payload, bits, sent, batch.received, batch.fading.diagonal
        for whole, part in zip(wholes, parts, strict=True):
            whole[first : first + BATCH_FRAMES] = part[: frames - first]
        drawn._channels.append(batch.fading.lean())
    return drawn
