"""The transmitter's power amplifier, and its distortion of OFDM symbols. Each symbol is taken as periodic."""

from collections.abc import Callable
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ddsense.channel.waveform import PRB_CARRIERS, Waveform
from ddsense.kernels.energy import mean_power
from ddsense.kernels.fft import adjoint_fft, fft
from ddsense.nr.tables import read_table
from ddsense.settings import Settings

OVERSAMPLING = 4
_OTHER_CHANNEL_WIDTH = 1.11  # channel over occupied bandwidth, for a band that is none of NR's channels
MOST_EVM = {2: 0.175, 4: 0.125, 6: 0.08, 8: 0.035}  # by bits a symbol: TS 38.101-1, table 6.4.2.1-1
_LOWEST_DRIVE_DB, _HIGHEST_DRIVE_DB, _STEP_DB = -120.0, 24.0, 6.0


class Amplifier(Settings):
    """Describes a power amplifier by Rapp's model, y = x/(1 + |x|^2p)^(1/2p), where p is `smoothness`.

    The output saturates at a power of 1. `aclr_db` is the adjacent channel leakage ratio that must be met.
    """

    model: Literal["rapp"] = "rapp"
    smoothness: float = Field(2.0, ge=0.5, le=100)
    aclr_db: float = Field(30.0, ge=10, le=70)

    def output(self, samples: np.ndarray, drive: float) -> np.ndarray:
        """Returns the amplifier's output for time `samples` whose power is first multiplied by `drive`."""
        power = (samples.real**2 + samples.imag**2) * np.float32(drive)
        larger = np.maximum(power, 1)  # factored out of the sum, which could overflow
        knee = (1 + (np.minimum(power, 1) / larger) ** self.smoothness) ** (1 / self.smoothness)
        return samples * np.sqrt(np.float32(drive) / (larger * knee))


def amplifier_block(amplifier: Amplifier | None) -> dict[str, Any]:
    """Returns the amplifier's settings under the key "amplifier", or an empty dictionary if there is none."""
    return {"amplifier": amplifier.model_dump(mode="json")} if amplifier else {}


class OperatingPoint(NamedTuple):
    amplifier: Amplifier
    drive: float  # the mean input power
    backoff_db: float  # from saturation to the mean output power
    scale: float  # the factor that restores the in-band output to the power of the sent signal

    def amplify(self, sent: np.ndarray) -> np.ndarray:
        """Returns the carriers `sent`, [..., K], as they leave the amplifier, with in-band distortion."""
        spectrum = _spectrum(self.amplifier.output(oversampled(sent), self.drive))
        return spectrum[..., : sent.shape[-1]] * np.float32(self.scale)


def oversampled(sent: np.ndarray) -> np.ndarray:
    """Returns the 4 times oversampled time signal, [..., 4K], of the carriers, [..., K], at equal power."""
    carriers = sent.shape[-1]
    padded = np.zeros((*sent.shape[:-1], OVERSAMPLING * carriers), np.complex64)
    padded[..., :carriers] = sent * np.float32(carriers**-0.5)
    return adjoint_fft(padded)


def _spectrum(samples: np.ndarray) -> np.ndarray:
    """Returns the spectrum of oversampled `samples`, [..., 4K]: the K carriers, then the out-of-band bins."""
    return fft(samples * np.float32((OVERSAMPLING * samples.shape[-1]) ** -0.5))


def adjacent_offset(waveform: Waveform) -> int:
    """Returns the distance between the centres of this radio channel and the adjacent one, in subcarrier
    spacings.

    That is NR's channel bandwidth, guard bands included. For a waveform that matches no NR channel, it is
    1.11 times the occupied bandwidth.
    """
    for spacing_khz, prbs, channel_mhz in read_table("channel_bandwidths"):
        if (spacing_khz, prbs * PRB_CARRIERS) == (waveform.subcarrier_spacing_khz, waveform.carriers):
            return round(1e3 * channel_mhz / spacing_khz)
    return round(_OTHER_CHANNEL_WIDTH * waveform.carriers)


def least_backoff(
    amplifier: Amplifier, sent: np.ndarray, data: np.ndarray, bits_per_symbol: int, offset: int
) -> OperatingPoint:
    """Returns the amplifier's operating point with the least back-off at which the frames `sent` meet the
    limits on adjacent channel leakage (ACLR) and error vector magnitude (EVM).

    `sent` is [frames, symbols, K], and `data` is `sent` without its pilots. `offset` is the distance to the
    adjacent channel's centre, in subcarrier spacings. The leakage is measured over K subcarriers in the worse
    of the two adjacent channels. The EVM is the RMS error on the data's resource elements, after removing the
    best common gain, divided by the data's RMS amplitude. Its limit is NR's for QAM of `bits_per_symbol`
    bits.
    """
    samples, carriers = oversampled(sent), sent.shape[-1]
    on_data = np.any(data, axis=0).astype(np.complex64)
    wanted, data_energy = sent * on_data, _energy(data)

    def amplified(drive_db: float) -> np.ndarray:
        return _spectrum(amplifier.output(samples, 10 ** (drive_db / 10)))

    def excess_db(drive_db: float) -> float:
        spectrum = amplified(drive_db)
        band = spectrum[..., :carriers]
        leakage = max(_energy(spectrum[..., at : at + carriers]) for at in (offset, -offset))
        distorted = band * on_data
        gain = np.vdot(wanted, distorted) / np.vdot(wanted, wanted)
        evm_squared = _energy(distorted * (1 / gain) - wanted) / data_energy
        shares = (
            leakage / _energy(band) * 10 ** (amplifier.aclr_db / 10),
            evm_squared / MOST_EVM[bits_per_symbol] ** 2,
        )
        return 10 * np.log10(max(*shares, 1e-30))

    drive_db = _highest_drive_db(cache(excess_db))
    spectrum = amplified(drive_db)
    return OperatingPoint(
        amplifier,
        10 ** (drive_db / 10),
        float(-10 * np.log10(_energy(spectrum) / sent.size)),
        (_energy(sent) / _energy(spectrum[..., :carriers])) ** 0.5,
    )


def _highest_drive_db(excess_db: Callable[[float], float]) -> float:
    """Returns the highest input power in dB that meets the distortion limits, by Brent's method.

    `excess_db` gives the distortion's excess over the limits at an input power, and rises with that power.
    """
    from scipy.optimize import brentq  # slow to import, and needed only with an amplifier

    drive_db = 0.0
    while excess_db(drive_db) > 0:
        drive_db -= _STEP_DB
        if drive_db < _LOWEST_DRIVE_DB:
            raise ValueError("no back-off meets the EVM: the data are too weak beside the pilots")
    while excess_db(drive_db + _STEP_DB) <= 0:
        drive_db += _STEP_DB
        if drive_db >= _HIGHEST_DRIVE_DB:
            return drive_db
    return brentq(excess_db, drive_db, drive_db + _STEP_DB, xtol=1e-3)


def _energy(values: np.ndarray) -> float:
    return float(np.mean(mean_power(values), dtype=float)) * values.size
