"""The mean energy of each delay-Doppler tap h_dd[k,l], over all the frames of a channel."""

from functools import lru_cache

import numpy as np

from ddsense.channel.isi import late_samples
from ddsense.channel.paths import Paths
from ddsense.channel.profile import Channel, path_profile
from ddsense.channel.series import jakes_cosines
from ddsense.channel.waveform import Waveform

COSINES = jakes_cosines(256)
_FILE_BATCHES, _BATCH_FRAMES = 32, 64


def path_shifts_hz(channel: Channel, nu_max_hz: float) -> np.ndarray:
    """Returns each path's Doppler shift without the frequency offset, or NaN where it is drawn at random."""
    profile = path_profile(channel)
    return np.where(
        np.isnan(profile.fixed_dopplers_hz), nu_max_hz * profile.cosines, profile.fixed_dopplers_hz
    )


@lru_cache(maxsize=32)
def tap_energies(
    channel: Channel, nu_max_hz: float, waveform: Waveform, delays: range, dopplers: range
) -> np.ndarray:
    """Returns the mean energy E|h_dd[k,l]|² of each delay-Doppler tap, [Dopplers, delays].

    The paths of a model have independent phases, so their energies add. Each spreads its power over the
    delays and over the shifts by a Dirichlet kernel.
    """
    if channel.file:
        return _mean_over_frames(channel, nu_max_hz, waveform, delays, dopplers)
    profile, carriers = path_profile(channel), waveform.carriers
    shifts_hz = path_shifts_hz(channel, nu_max_hz)[:, None]
    shifts_hz = np.where(np.isnan(shifts_hz), nu_max_hz * COSINES, shifts_hz) + channel.frequency_offset_hz
    # A path beyond the prefix is missing from the symbol's first samples.
    samples = carriers - late_samples(profile.delays_s, waveform)[:, None]
    by_doppler = [_dirichlet(shifts_hz * waveform.symbol_s - l, samples, carriers).mean(1) for l in dopplers]
    by_delay = _dirichlet(profile.delays_s[:, None] * waveform.bandwidth_hz - delays, carriers, carriers)
    return np.array(by_doppler) * profile.powers @ by_delay


def _dirichlet(offsets: np.ndarray, terms: np.ndarray | int, carriers: int) -> np.ndarray:
    """Returns the squared Dirichlet kernel |Σ_(n < terms) e^(j2π·n·offset/K)|²/K² at each of `offsets`."""
    cycles = offsets / carriers - np.rint(offsets / carriers)
    return (terms / carriers * np.sinc(cycles * terms) / np.sinc(cycles)) ** 2


def _mean_over_frames(
    channel: Channel, nu_max_hz: float, waveform: Waveform, delays: range, dopplers: range
) -> np.ndarray:
    """Estimates each tap's mean energy, [Dopplers, delays], by averaging over frames drawn with fixed seeds.

    A file's paths need this, because their phases may be correlated, so that their energies do not add.
    """
    batches = (
        Paths(channel, waveform, nu_max_hz, _BATCH_FRAMES, np.random.SeedSequence(number)).fading(1)
        for number in range(_FILE_BATCHES)
    )
    energies = [np.mean(np.abs(batch.taps(delays, dopplers)) ** 2, axis=(0, 1, 2)) for batch in batches]
    return np.mean(energies, axis=0, dtype=float)
