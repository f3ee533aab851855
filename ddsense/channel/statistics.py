"""What holds of a channel on average, whatever is drawn."""

from functools import lru_cache, partial

import numpy as np

from ddsense.channel.link import Statistics
from ddsense.channel.profile import Channel, path_generator, path_profile
from ddsense.channel.tap_energies import COSINES, path_shifts_hz, tap_energies

_FRAMES_LOOKED_AT = 256


@lru_cache(maxsize=16)
def statistics(channel: Channel, nu_max_hz: float) -> Statistics:
    """Over all frames, one shift from a random angle has Jakes' spectrum too."""
    profile = path_profile(channel)
    own_hz = path_shifts_hz(channel, nu_max_hz)
    is_drawn = np.isnan(own_hz)
    shifts_hz = np.concatenate([own_hz[~is_drawn], nu_max_hz * COSINES]) + channel.frequency_offset_hz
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
    """The RMS of the frames' mean shifts if those are most of the Doppler, as on a line of sight; else 0."""
    if maker := path_generator(channel):
        gains, _, shifts_hz = maker.draw(np.random.default_rng(0), _FRAMES_LOOKED_AT, nu_max_hz)
        powers, drawn = np.mean(np.abs(gains) ** 2, axis=1), np.zeros(1)
        powers /= powers.sum(axis=1, keepdims=True)
    else:
        powers, shifts_hz = path_profile(channel).powers, path_shifts_hz(channel, nu_max_hz)
        shifts_hz, drawn = np.nan_to_num(shifts_hz), np.isnan(shifts_hz) * nu_max_hz**2 / 2
    shifts_hz = shifts_hz + channel.frequency_offset_hz
    common = np.sum(powers * shifts_hz, axis=-1) ** 2
    if channel.doppler_spectrum == "single":
        common += np.sum(powers**2 * drawn, axis=-1)
    whole = np.sum(powers * (shifts_hz**2 + drawn), axis=-1)
    return float(np.sqrt(np.mean(common))) if np.mean(common) > np.mean(whole) / 2 else 0.0
