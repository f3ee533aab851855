"""The frames of a file as a channel: scaled, drawn from, and checked for what was probably not meant."""

from functools import cached_property

import numpy as np

from ddsense.channel.frame_paths import FramePaths, Scattering, scattering_of
from ddsense.channel.waveform import NORMAL_PREFIX, Waveform

MOST_RANGE_DB = 20.0
_LARGE_OFFSET = NORMAL_PREFIX / 10  # of a symbol
_LEAST_DOPPLER_HZ = 5.0
_NEGLIGIBLE_POWER = 1e-4
# The mean power over the band is looked at in so many frames, and in parts of so many frequencies each.
_FRAMES_LOOKED_AT, _LEAST_FRAMES, _BAND_PARTS, _FREQUENCIES = 256, 32, 4, 16
_UNEVEN_POWER = 0.25


class PathSet:
    """The first `antennas` of `paths`. Frames in which none of them has a path are left out."""

    def __init__(self, paths: FramePaths, antennas: int, by_frame: bool) -> None:
        if antennas > (given := paths.gains.shape[1]):
            raise ValueError(f"rx_antennas is {antennas}, and the file has gains for {given}")
        self._paths, self._by_frame = paths._replace(gains=paths.gains[:, :antennas]), by_frame
        self._powers = self._path_powers().sum(axis=1)
        self._frames = np.flatnonzero(self._powers)
        if not len(self._frames):
            raise ValueError(f"rx_antennas is {antennas}, and all the file's gains for so many are 0")
        scaled_from = self._powers if by_frame else self._powers[self._frames].mean()
        self._scales = np.where(self._powers, scaled_from, np.inf) ** -0.5
        self._band_warnings: dict[float, list[str]] = {}

    def draw(self, rng: np.random.Generator, frames: int, nu_max_hz: float) -> FramePaths:
        """With replacement, so that frames are independent, as the intervals take them to be."""
        return self._scaled(self._frames[rng.integers(len(self._frames), size=frames)])

    def scattering(self) -> Scattering:
        return self._scattering

    @cached_property
    def _scattering(self) -> Scattering:
        return scattering_of(*self._paths[1:], self._path_powers() * self._scales[:, None] ** 2)

    def _path_powers(self) -> np.ndarray:
        return np.square(np.abs(self._paths.gains), dtype=float).mean(axis=1)

    def _scaled(self, frames: np.ndarray) -> FramePaths:
        gains, delays_s, dopplers_hz = (values[frames] for values in self._paths)
        return FramePaths(gains * self._scales[frames, None, None], delays_s, dopplers_hz)

    def warnings(self, waveform: Waveform, nu_max_hz: float) -> list[str]:
        if waveform.bandwidth_hz not in self._band_warnings:
            self._band_warnings[waveform.bandwidth_hz] = self._uneven_band(waveform.bandwidth_hz)
        return [
            *self._gain_warnings,
            *self._band_warnings[waveform.bandwidth_hz],
            *self._delay_warnings(waveform),
            *self._doppler_warnings(nu_max_hz),
        ]

    @cached_property
    def _gain_warnings(self) -> list[str]:
        found, powers = [], self._powers[self._frames]
        if empty := len(self._powers) - len(powers):
            found.append(
                f"{empty:,} of the file's {len(self._powers):,} frames have no path, and are left out"
            )
        if not self._by_frame and (range_db := 10 * np.log10(powers.max() / powers.min())) > MOST_RANGE_DB:
            found.append(
                f"the powers of the file's frames lie {range_db:.0f} dB apart, so under normalize: set the "
                "BLER mostly counts the weak ones. Write normalize: frame to give each the stated TPNR"
            )
        if min(len(powers), self._paths.gains.shape[2]) > 1 and not self._paths.gains.imag.any():
            found.append("the file's gains are real, so its paths arrive in phase: give them their phases")
        return found

    def _uneven_band(self, bandwidth_hz: float) -> list[str]:
        """Paths with related phases, such as a filter's taps, do not put their power evenly on the band."""
        if len(self._frames) < _LEAST_FRAMES:
            return []
        gains, delays_s, _ = self._scaled(self._frames[:: -(-len(self._frames) // _FRAMES_LOOKED_AT)])
        # Not evenly spaced, since delays on a grid would repeat on those.
        places = np.sort(np.arange(_BAND_PARTS * _FREQUENCIES) * (5**0.5 - 1) / 2 % 1)
        responses = (
            gains @ np.exp(-2j * np.pi * delays_s * bandwidth_hz * place)[..., None] for place in places
        )
        powers = np.array([np.sum(np.abs(each) ** 2, axis=(1, 2)) for each in responses])
        shares = powers.reshape(_BAND_PARTS, _FREQUENCIES, -1).mean(axis=1) / np.sum(
            np.abs(gains) ** 2, (1, 2)
        )
        means, errors = shares.mean(axis=1), shares.std(axis=1) / len(gains) ** 0.5
        if np.all(np.abs(means - 1) < _UNEVEN_POWER + 3 * errors):
            return []
        return [
            f"the file's paths have related phases, so parts of the band get {means.min():.2f} to "
            f"{means.max():.2f} of the power that the TPNR states. Gains hold at the lowest carrier: "
            f"to move them there from the band's middle, multiply by exp(jπ·{bandwidth_hz:.10g}·delays_s)"
        ]

    @cached_property
    def _typical_first_s(self) -> float:
        firsts = np.where(self._paths.gains.any(axis=1), self._paths.delays_s, np.inf).min(axis=1)
        return float(np.median(firsts[self._frames]))

    def _delay_warnings(self, waveform: Waveform) -> list[str]:
        found, (delays_s, _, powers) = [], self._scattering
        if self._typical_first_s > _LARGE_OFFSET * waveform.symbol_s:
            found.append(
                f"the file's delays share an offset, typically {self._typical_first_s * 1e6:.3g} µs, that a "
                "receiver's timing would remove: subtract each frame's first delay from its delays_s"
            )
        last = delays_s.max()
        if last > waveform.prefix_s / 2 and powers[delays_s > last / 2].sum() < _NEGLIGIBLE_POWER:
            found.append(
                f"receivers allow for the file's last path, at {last * 1e6:.3g} µs, although all but "
                f"{_NEGLIGIBLE_POWER:.2%} of the power arrives in half that time: drop the weak, late paths"
            )
        return found

    def _doppler_warnings(self, nu_max_hz: float) -> list[str]:
        found, fastest = [], np.abs(self._scattering.dopplers).max()
        if 0 < fastest <= _LEAST_DOPPLER_HZ:
            found.append(f"the file's dopplers_hz reach only {fastest:.3g}: their unit is hertz")
        if abs(nu_max_hz - fastest) > max(0.1 * fastest, 1):
            found.append(
                f"nu_max_hz does not change the file's shifts, which reach {fastest:.0f} Hz: "
                "receivers are told the larger of the two"
            )
        return found
