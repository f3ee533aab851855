"""The choice of the delay-Doppler taps that the sensing receiver keeps in its estimate: the support.

Keeping a tap adds the variance of its estimate to the channel's error, and dropping it adds its energy. So a
tap is worth keeping if its energy exceeds that variance. FALSE_ALARM_PROBABILITY and KNOWN_THRESHOLD were
tuned on the random seed 77.
"""

import numpy as np
from scipy.special import gammainccinv

from ddsense.channel.link import Link
from ddsense.channel.series import ici_share
from ddsense.dd.ambiguity import Support

FALSE_ALARM_PROBABILITY = 1e-3
# In units of a tap's error variance in the first pass. Below 1, since later passes have less error.
KNOWN_THRESHOLD = 0.5
_ALL_DOPPLERS = range(-8, 9)


def doppler_shares(doppler_bins: float, carriers: int, l_max: int) -> np.ndarray:
    """Returns each Doppler tap's share of a path's energy, under Jakes' spectrum.

    `doppler_bins` is the largest Doppler shift in subcarrier spacings, ν_max·T. The taps lie at shifts of
    −`l_max` to `l_max` subcarrier spacings.
    """
    beyond = [ici_share(doppler_bins, carriers, l) for l in range(l_max + 1)]
    sides = np.maximum(-np.diff(beyond) / 2, 0)
    return np.array([*sides[::-1], 1 - beyond[0], *sides], np.float32)


def detect_taps(taps: np.ndarray, variance: np.ndarray, shares: np.ndarray, looks: np.ndarray) -> np.ndarray:
    """Marks the delay-Doppler taps that stand out from their estimation noise, by a CFAR energy detector.

    `taps` is [frames, antennas, symbols, Dopplers, delays], and the `variance` of each one's error is
    [frames, antennas, symbols]. `shares` is each Doppler tap's expected share of a path's energy. A frame's
    antennas and symbols see the same paths, so their energies are averaged, and the result is
    [frames, 1, 1, Dopplers, delays]. `looks`, [frames], is the effective number of independent values in that
    average.
    """
    looks, centre = looks.reshape(-1, 1, 1, 1), len(shares) // 2
    energies = np.mean((taps.real**2 + taps.imag**2) / variance[..., None, None], axis=(1, 2), keepdims=True)
    # A path between two delay taps shows in its neighbours too.
    padded = np.pad(energies[..., centre, :], [(0, 0)] * 3 + [(1, 1)], constant_values=1)
    profile = (padded[..., :-2] + padded[..., 1:-1] + padded[..., 2:]) / 3
    # An ICI tap is mostly too weak to be detected, but follows from the energy at its delay.
    kept = (profile[..., None, :] - 1) * shares[:, None] > shares[centre]
    kept[..., centre, :] = profile > _threshold(3 * looks)
    return kept | (energies > _threshold(looks)[..., None])


def _threshold(looks: np.ndarray) -> np.ndarray:
    """Returns the detection threshold on a mean of `looks` tap energies, in units of a tap's error variance.

    The threshold is at least 2. A measured energy includes the error's, so a tap that measures less than 2
    has less true energy than error, and is not worth keeping.
    """
    return np.maximum(gammainccinv(looks, FALSE_ALARM_PROBABILITY) / looks, 2.0).astype(np.float32)


def mean_energies(link: Link, support: Support, removes_offset: bool) -> np.ndarray:
    """Returns the mean energy of each tap, [Dopplers, delays], from the channel's true statistics.

    `support` is the rectangle of delay-Doppler taps. `removes_offset` says whether the receiver first removes
    the mean Doppler shift.
    """
    if not link.told_statistics:
        raise ValueError("support: known needs the link that ddsense gave the scheme")
    statistics, waveform = link.told_statistics(), link.waveform
    delays = range(support.k_min, support.k_max + 1)
    if not removes_offset:
        return statistics.tap_energies(waveform, delays, range(-support.l_max, support.l_max + 1))
    # The residual shifts depend on the receiver, and are taken as Jakes' spectrum of the same RMS spread.
    spread_hz = np.cov(statistics.shifts_hz, aweights=statistics.shift_powers, ddof=0) ** 0.5
    shares = doppler_shares(float(2**0.5 * spread_hz * waveform.symbol_s), waveform.carriers, support.l_max)
    return np.outer(shares, statistics.tap_energies(waveform, delays, _ALL_DOPPLERS).sum(axis=0))


def significant_taps(energies: np.ndarray, variance: float) -> np.ndarray:
    """Marks the taps whose mean energy exceeds a threshold, and always the strongest tap.

    The threshold is KNOWN_THRESHOLD times `variance`, the error variance of a tap in the receiver's first
    pass.
    """
    return (energies > KNOWN_THRESHOLD * variance) | (energies == energies.max())


def without_aliases(wanted: np.ndarray, energies: np.ndarray, aliases: list[tuple[int, int]]) -> np.ndarray:
    """Returns the mask `wanted`, [Dopplers, delays], less the taps that are aliases of a stronger tap.

    `aliases` holds the differences (k, l), in delay and Doppler, between taps that the pilot cannot tell
    apart.
    """
    kept = wanted.copy()
    for index in np.argsort(-energies, axis=None, kind="stable")[: wanted.sum() if aliases else 0]:
        row, column = np.unravel_index(index, kept.shape)
        for k, l in aliases if kept[row, column] else ():
            if 0 <= row + l < kept.shape[0] and 0 <= column + k < kept.shape[1]:
                kept[row + l, column + k] = False
    return kept
