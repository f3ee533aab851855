"""Warnings about contents of a file of propagation paths that are allowed, but probably mistakes."""

import numpy as np

from ddsense.channel.frame_paths import FramePaths, Scattering
from ddsense.channel.path_arrays import TRANSPOSE, FileContent
from ddsense.channel.waveform import NORMAL_PREFIX, Waveform

_MOST_RANGE_DB = 20.0
_LARGE_OFFSET = NORMAL_PREFIX / 10  # of a symbol
_LEAST_DOPPLER_HZ, _LEAST_LAST_S = 5.0, 5e-9
_NEGLIGIBLE_POWER, _PRECURSOR_POWER = 1e-4, 1e-2
_UNEQUAL_ANTENNAS_DB = 1.5
# The mean power is compared between this many parts of the band, each sampled at this many frequencies.
_BAND_PARTS, _FREQUENCIES, _LEAST_FRAMES = 4, 16, 32
_UNEVEN_POWER = 0.25
_PHASE_APART_S = 1e-9  # over which a carrier of 1 GHz goes through a cycle
_LEAST_CONCENTRATION, _RAYLEIGH_TEST = 0.15, 12.0  # random phases exceed the latter once in e^12 files
_LEAST_TAPS, _MORE_THAN_TAILS = 8, 0.2


def of_reading(content: FileContent) -> list[str]:
    """Returns warnings if the file's axes look swapped, or if paths with a gain are marked as unused."""
    found, (frames, _, paths) = [], content.paths.gains.shape
    if content.looks_transposed:
        found.append(
            f"the file is read as {frames:,} frame{'s' * (frames > 1)} of up to {paths:,} "
            f"path{'s' * (paths > 1)}, and its axes look swapped: {TRANSPOSE}"
        )
    if content.marked_paths:
        found.append(
            f"{content.marked_paths:,} of the file's paths have a gain, and are left out because a negative "
            "delay of a second or so marks them as unused. If that is meant, set their gains to 0"
        )
    return found


def of_frames(powers: np.ndarray, by_frame: bool) -> list[str]:
    """Returns warnings about frames without a path, and about frames of very unequal power.

    `powers` is the sum of each frame's path powers, and `by_frame` says whether each frame is normalised.
    """
    found, nonzero = [], powers[powers > 0]
    if empty := len(powers) - len(nonzero):
        found.append(f"{empty:,} of the file's {len(powers):,} frames have no path, and are left out")
    if not by_frame and (range_db := 10 * np.log10(nonzero.max() / nonzero.min())) > _MOST_RANGE_DB:
        found.append(
            f"the powers of the file's frames lie {range_db:.0f} dB apart, so under normalize: set the "
            "BLER mostly counts the weak ones. Write normalize: frame to give each the stated TPNR"
        )
    return found


def of_antennas(powers: np.ndarray) -> list[str]:
    """Returns a warning if the antennas receive unequal mean powers, or if one has no path in some frames.

    `powers` is the in-band power, [frames, antennas], with a mean of 1.
    """
    (frames, antennas), means = powers.shape, powers.mean(axis=0)
    strong, weak = means.argmax(), means.argmin()
    difference = powers[:, strong] - powers[:, weak]
    # Fading alone makes antennas differ, so the gap must exceed three standard errors. It is also tested
    # relative to each frame's power, so that a few strong frames cannot hide it.
    is_significant = any(
        gap.mean() > 3 * gap.std() / frames**0.5 for gap in (difference, difference / powers.sum(axis=1))
    )
    if is_significant and means[strong] > means[weak] * 10 ** (_UNEQUAL_ANTENNAS_DB / 10):
        levels = ", ".join(
            f"antenna {number} gets {f'{10 * np.log10(mean):+.1f} dB' if mean else 'no signal'}"
            for number, mean in enumerate(means, 1)
        )
        return [
            f"the file's antennas are unequal. The TPNR is the mean over all {antennas}, and relative to it "
            f"{levels}. For the SNR at the strongest, add {10 * np.log10(means[strong]):.1f} dB to a TPNR"
        ]
    if lacking := np.count_nonzero((powers == 0).any(axis=1)):
        return [
            f"in {lacking:,} of the file's {frames:,} frames an antenna has no path. The TPNR is the mean "
            f"over all {antennas} antennas, so those that have one get more"
        ]
    return []


def of_phases(paths: FramePaths) -> list[str]:
    """Returns a warning if the paths' gains are real, or seem to lack the carrier's phase e^(−j2π·f_c·τ).

    The carrier's phase makes the phase between two paths random from frame to frame. Without it, paths keep
    the phases of their reflections, which change slowly and are mostly near 0 or π. So this applies
    Rayleigh's test of uniformity to the doubled phase difference of neighbouring paths.
    """
    antenna = np.argmax(np.sum(np.abs(paths.gains) ** 2, axis=(0, 2)))
    gains, gaps_s = paths.gains[:, antenna], np.diff(paths.delays_s)
    norms = np.linalg.norm(gains, axis=1, keepdims=True)
    gains = gains / np.where(norms, norms, 1)
    pairs = gains[:, 1:] * gains[:, :-1].conj()
    if len(pairs) > 1 and pairs.any() and np.abs(gains.imag).max() < 1e-6:
        return [
            "the file's gains are real, so its paths arrive in phase: give complex amplitudes, not powers or "
            "magnitudes, with the carrier's phase exp(-2jπ·carrier_hz·delays_s)"
        ]
    weights = np.abs(pairs) * (gaps_s > _PHASE_APART_S)
    if _are_taps(gaps_s):  # a sounder's filter correlates neighbouring taps, so compare distant ones
        apart = gains.shape[1] // 2
        weights = np.abs(pairs := gains[:, apart:] * gains[:, :-apart].conj())
        if weights.sum() < _MORE_THAN_TAILS * len(weights):
            return []
    resultant = np.sum(np.abs(np.sum(weights * np.exp(2j * np.angle(pairs)), axis=0)) ** 2)
    if_random, if_equal = np.sum(weights**2), np.sum(weights.sum(axis=0) ** 2)
    if resultant <= max(
        _RAYLEIGH_TEST * if_random, if_random + _LEAST_CONCENTRATION * (if_equal - if_random)
    ):
        return []
    return [
        "the phases between the file's paths are much the same in all frames, so these fade less than in a "
        "real scene. If the gains lack the carrier's phase, multiply them by exp(-2jπ·carrier_hz·delays_s)"
    ]


def _are_taps(gaps_s: np.ndarray) -> bool:
    """Returns whether most gaps between successive delays are equal, as in a sampled impulse response."""
    if gaps_s.shape[1] < _LEAST_TAPS - 1 or not (gaps_s := gaps_s[gaps_s > 0]).size:
        return False
    return bool(np.mean(np.isclose(gaps_s, np.median(gaps_s), rtol=1e-2, atol=0)) > 0.5)


def of_band(paths: FramePaths, bandwidth_hz: float) -> list[str]:
    """Returns a warning if the mean power is uneven across the band.

    That happens where the paths have correlated phases, as a filter's taps do.
    """
    gains, delays_s, _ = paths
    if len(gains) < _LEAST_FRAMES:
        return []
    # The frequencies are unevenly spaced, since delays on a regular grid would alias on even ones.
    places = np.sort(np.arange(_BAND_PARTS * _FREQUENCIES) * (5**0.5 - 1) / 2 % 1)
    responses = (gains @ np.exp(-2j * np.pi * delays_s * bandwidth_hz * place)[..., None] for place in places)
    powers = np.array([np.sum(np.abs(response) ** 2, axis=(1, 2)) for response in responses])
    shares = powers.reshape(_BAND_PARTS, _FREQUENCIES, -1).mean(axis=1) / powers.mean(axis=0)
    means, errors = shares.mean(axis=1), shares.std(axis=1) / len(gains) ** 0.5
    if not np.any(np.abs(means - 1) > _UNEVEN_POWER + 3 * errors):
        return []
    return [
        f"the file's paths have related phases, so parts of the band get {means.min():.2f} to "
        f"{means.max():.2f} of the power that the TPNR states. Gains hold at the lowest carrier: "
        f"to move them there from the band's middle, multiply by exp(jπ·{bandwidth_hz:.10g}·delays_s)"
    ]


def of_delays(paths: FramePaths, scattering: Scattering, waveform: Waveform) -> list[str]:
    """Returns warnings about a common delay offset, very weak early or late paths, and a wrong unit.

    `paths` is a sample of a file's frames, and `scattering` the file's mean power over delay and Doppler.
    """
    found, summed = [], np.cumsum(np.sum(np.abs(paths.gains) ** 2, axis=1), axis=1)
    first_s, onset_s = (
        np.median(paths.delays_s[np.arange(len(summed)), np.argmax(summed > share * summed[:, -1:], axis=1)])
        for share in (0, _PRECURSOR_POWER)
    )
    if first_s > _LARGE_OFFSET * waveform.symbol_s:
        found.append(
            f"the file's delays share an offset, typically {first_s * 1e6:.3g} µs, that a "
            "receiver's timing would remove: subtract each frame's first delay from its delays_s"
        )
    elif onset_s > _LARGE_OFFSET * waveform.symbol_s:
        found.append(
            f"a frame's first {onset_s * 1e6:.3g} µs typically hold under {_PRECURSOR_POWER:.0%} of its "
            "power, and use up the prefix: drop the weak, early paths, and count delays from the next"
        )
    last_s = scattering.delays_s.max()
    late_power = scattering.powers[scattering.delays_s > last_s / 2].sum()
    if last_s > waveform.prefix_s / 2 and late_power < _NEGLIGIBLE_POWER:
        found.append(
            f"receivers allow for the file's last path, at {last_s * 1e6:.3g} µs, although all but "
            f"{_NEGLIGIBLE_POWER:.2%} of the power arrives in half that time: drop the weak, late paths"
        )
    if 0 < last_s < _LEAST_LAST_S:
        found.append(
            f"the file's delays_s reach only {last_s:.3g}, so the channel is all but flat: "
            "their unit is seconds"
        )
    return found


def of_dopplers(fastest_hz: float, nu_max_hz: float) -> list[str]:
    """Returns warnings about `fastest_hz`, the largest Doppler shift in a file of propagation paths.

    They say that it is too small to be in Hz, or that it differs from the study's `nu_max_hz`.
    """
    found = []
    if 0 < fastest_hz <= _LEAST_DOPPLER_HZ:
        found.append(f"the file's dopplers_hz reach only {fastest_hz:.3g}: their unit is hertz")
    if abs(nu_max_hz - fastest_hz) > max(0.1 * fastest_hz, 1):
        found.append(
            f"nu_max_hz does not change the file's shifts, which reach {fastest_hz:.0f} Hz: "
            "receivers are told the larger of the two"
        )
    return found
