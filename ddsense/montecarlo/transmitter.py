"""The transmitted signal of data plus pilots, its PAPR, and the amplifier back-off that it needs."""

import hashlib
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ddsense.kernels.interrupts import interruptible
from ddsense.kernels.rows import weighted_sum
from ddsense.nr import qam
from ddsense.schemes.base import Scheme, probe
from ddsense.signals.amplifier import Amplifier, OperatingPoint, adjacent_offset, least_backoff, oversampled

PAPR_SHARE = 0.01  # of the symbols, that exceed `papr_db`
# The shares at which the PAPR's distribution is kept. About a dozen symbols exceed the last.
EXCEEDING = (0.999, 0.99, 0.95, 0.9, 0.8, 0.65, 0.5, 0.35, 0.2, 0.1, 0.05, 0.02, PAPR_SHARE, 0.005, 0.003)
_PAPR_SYMBOLS, _SYMBOLS_AT_ONCE = 4096, 64
_BACKOFF_ELEMENTS = 1 << 17  # for a standard error of about 0.015 dB at the default ACLR
_REPEATS = 16  # smaller measurements, whose standard deviation gives that error


def with_pilots(scheme: Scheme, data: np.ndarray) -> np.ndarray:
    """Returns the data on the resource grid plus the pilots, each at its energy, before any amplifier."""
    return weighted_sum(scheme.data_energy**0.5, data, scheme.pilot_energy**0.5, scheme.pilots())


def on_air(scheme: Scheme, data: np.ndarray, amplifier: Amplifier | None) -> np.ndarray:
    """Returns the channel's input: data plus pilots after any amplifier, at unit energy per element."""
    sent = with_pilots(scheme, data)
    return sent if amplifier is None else operating_point(scheme, amplifier).amplify(sent)


@interruptible()
def operating_point(scheme: Scheme, amplifier: Amplifier) -> OperatingPoint:
    """Returns the amplifier's operating point at the least back-off that meets its ACLR limit, `aclr_db`.

    It depends on the scheme's signal, the band, the pilot-to-data power ratio (PDR) and the modulation, and
    not on the seed.
    """
    return _operating_point(_Sender.of(scheme), amplifier)


class Peaks(NamedTuple):
    """Holds a signal's amplifier back-off and the distribution of its PAPR, in dB.

    `paprs_db` samples the PAPR's CCDF: `paprs_db[n]` is the PAPR that a fraction `EXCEEDING[n]` of the OFDM
    symbols exceed.
    """

    backoff_db: float = np.nan
    backoff_error_db: float = np.nan  # the standard error
    paprs_db: tuple[float, ...] = (np.nan,) * len(EXCEEDING)

    @property
    def papr_db(self) -> float:
        return self.paprs_db[EXCEEDING.index(PAPR_SHARE)]


@interruptible()
def peaks_of(scheme: Scheme, amplifier: Amplifier | None) -> Peaks:
    """Measures the PAPR of the scheme's signal before the amplifier, and the back-off that it needs.

    Without an amplifier, all values are NaN.
    """
    if amplifier is None:
        return Peaks()
    sender = _Sender.of(scheme)
    backoff_db = _operating_point(sender, amplifier).backoff_db
    return Peaks(backoff_db, _backoff_error_db(sender, amplifier), _paprs_db(sender))


@dataclass(frozen=True)
class _Sender:
    """Wraps a scheme as a cache key, which is equal for schemes that transmit the same kind of signal."""

    digest: bytes
    scheme: Scheme = field(compare=False)

    @classmethod
    def of(cls, scheme: Scheme) -> "_Sender":
        sent = with_pilots(scheme, scheme.place(probe(scheme.data_elements)))
        offset = adjacent_offset(scheme.link.waveform)
        kind = repr((sent.shape, scheme.link.pdr, scheme.codec.bits_per_symbol, offset)).encode()
        return cls(hashlib.sha256(kind + sent.tobytes()).digest(), scheme)

    def random_data(self, frames: int, stream: np.random.PCG64) -> np.ndarray:
        """Returns random QAM symbols on the resource grid, [frames, symbols, K].

        They stand in for coded data, which scrambling makes just as random.
        """
        scheme = self.scheme
        shape = frames, scheme.codec.bits_per_symbol, scheme.data_elements
        words = stream.random_raw(-(-(count := int(np.prod(shape))) // 64))
        return scheme.place(qam.modulate(np.unpackbits(words.view(np.uint8), count=count).reshape(shape)))

    @property
    def backoff_frames(self) -> int:
        return -(-_BACKOFF_ELEMENTS // (self.scheme.symbols * self.scheme.carriers))

    def drive(self, amplifier: Amplifier, frames: int, stream: np.random.PCG64) -> OperatingPoint:
        """Returns the amplifier's operating point at the least back-off that meets its ACLR limit.

        The ACLR is measured on `frames` frames of random data.
        """
        scheme, data = self.scheme, self.random_data(frames, stream)
        sent, bits = with_pilots(scheme, data), scheme.codec.bits_per_symbol
        offset = adjacent_offset(scheme.link.waveform)
        return least_backoff(amplifier, sent, data * scheme.data_energy**0.5, bits, offset)


@lru_cache(maxsize=512)
def _operating_point(sender: _Sender, amplifier: Amplifier) -> OperatingPoint:
    return sender.drive(amplifier, sender.backoff_frames, np.random.PCG64(0))


@lru_cache(maxsize=64)
def _backoff_error_db(sender: _Sender, amplifier: Amplifier) -> float:
    frames, stream = -(-sender.backoff_frames // _REPEATS), np.random.PCG64(1)
    backoffs_db = [sender.drive(amplifier, frames, stream).backoff_db for _ in range(_REPEATS)]
    return float(np.std(backoffs_db, ddof=1) * (frames / sender.backoff_frames) ** 0.5)


@lru_cache(maxsize=64)
def _paprs_db(sender: _Sender) -> tuple[float, ...]:
    scheme, stream = sender.scheme, np.random.PCG64(0)
    frames, peaks = -(-_SYMBOLS_AT_ONCE // scheme.symbols), []
    for _ in range(-(-_PAPR_SYMBOLS // (frames * scheme.symbols))):
        peaks.append(
            np.abs(oversampled(with_pilots(scheme, sender.random_data(frames, stream)))).max(axis=-1)
        )
    paprs = 20 * np.log10(np.maximum(np.ravel(peaks), 1e-9))
    return tuple(np.quantile(paprs, 1 - np.array(EXCEEDING)).tolist())
