"""A channel's long-term statistics, which do not depend on the frames that are drawn."""

from functools import lru_cache, partial

import numpy as np

from ddsense.channel.link import Statistics
from ddsense.channel.profile import Channel, path_generator, path_profile
from ddsense.channel.tap_energies import COSINES, path_shifts_hz, tap_energies

_SAMPLED_FRAMES = 256


@lru_cache(maxsize=16)
def statistics(channel: Channel, nu_max_hz: float) -> Statistics:
    """Returns the channel's mean power delay profile and Doppler spectrum.

    A path with a single shift from a random angle has Jakes' spectrum too, on average over the frames.
    """
    profile = path_profile(channel)
    path_hz = path_shifts_hz(channel, nu_max_hz)
    is_drawn = np.isnan(path_hz)
    shifts_hz = np.concatenate([path_hz[~is_drawn], nu_max_hz * COSINES]) + channel.frequency_offset_hz
    scattered = np.full(len(COSINES), profile.powers[is_drawn].sum() / len(COSINES))
    delays_s, places = np.unique(profile.delays_s, return_inverse=True)
    return Statistics(
        delays_s,
        np.bincount(places, profile.powers),
        shifts_hz,
        np.concatenate([profile.powers[~is_drawn], scattered]),
        partial(tap_energies, channel, nu_max_hz),
    )


@lru_cache(maxsize=64)
def common_shift_hz(channel: Channel, nu_max_hz: float) -> float:
    """Returns the typical Doppler shift that a frame's paths have in common, as on a line of sight, in Hz.

    A frame's common shift is the power-weighted mean of its paths' shifts, and the result is its RMS over the
    frames. If its square is at most half of the paths' mean square shift, the Doppler spread dominates, and 0
    is returned instead.
    """
    if generator := path_generator(channel):
        gains, _, shifts_hz = generator.draw(np.random.default_rng(0), _SAMPLED_FRAMES, nu_max_hz)
        powers, variances = np.mean(np.abs(gains) ** 2, axis=1), np.zeros(1)
        powers /= powers.sum(axis=1, keepdims=True)
    else:
        powers, shifts_hz = path_profile(channel).powers, path_shifts_hz(channel, nu_max_hz)
        shifts_hz, variances = np.nan_to_num(shifts_hz), np.isnan(shifts_hz) * nu_max_hz**2 / 2
    shifts_hz = shifts_hz + channel.frequency_offset_hz
    common = np.sum(powers * shifts_hz, axis=-1) ** 2
    if channel.doppler_spectrum == "single":
        common += np.sum(powers**2 * variances, axis=-1)
    total = np.sum(powers * (shifts_hz**2 + variances), axis=-1)
    return float(np.sqrt(np.mean(common))) if np.mean(common) > np.mean(total) / 2 else 0.0
