"""A summary of a file of propagation paths as it was read, for users to check against what they meant."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ddsense.channel.profile import Channel, path_set
from ddsense.channel.waveform import Waveform

BINS = 63  # odd, so that a shift of 0 lies in the middle of one
SHOWN_RANGE_DB = 40  # how far below its strongest bin a plot reaches


@dataclass(frozen=True)
class PathSummary:
    """Summarises a file of propagation paths: its frames, paths, powers, delays and Doppler shifts.

    It covers the frames that have a path, as they are simulated but without any frequency offset. `paths` and
    the two RMS spreads each list the minimum, median and maximum over the frames. `delay_powers` is the mean
    power delay profile, in equal bins from 0 to `last_delay_s`. `doppler_powers` is the mean Doppler
    spectrum, in equal bins within ±`fastest_hz`. Each sums to 1.
    """

    name: str
    frames: int
    empty_frames: int
    moved_frames: int
    antenna_powers: list[float]
    paths: list[float]
    power_range_db: float
    delay_spreads_s: list[float]
    doppler_spreads_hz: list[float]
    last_delay_s: float
    fastest_hz: float
    delay_powers: list[float]
    doppler_powers: list[float]

    def facts(self) -> dict[str, str]:
        """Returns the summary as text for display, in a dictionary from each heading to its text."""
        frames = f"{self.frames:,}" + f", and {self.empty_frames:,} without a path" * bool(self.empty_frames)
        levels = ", ".join(
            f"{10 * np.log10(at):+.1f} dB" if at else "no signal" for at in self.antenna_powers
        )
        antennas = len(self.antenna_powers)
        moved = (
            f"; {self.moved_frames:,} of the frames had negative ones, which now count from the first path"
        )
        return {
            "Frames": frames + f"; their powers span {self.power_range_db:.0f} dB" * (self.frames > 1),
            "Antennas": f"{antennas}" + f", relative to the TPNR: {levels}" * (antennas > 1),
            "Paths in a frame": _typical(self.paths, 1, ""),
            "Delays": f"up to {rounded(self.last_delay_s * 1e9)} ns" + moved * bool(self.moved_frames),
            "RMS delay spread": _typical(self.delay_spreads_s, 1e9, " ns"),
            "Doppler shifts": f"within ±{rounded(self.fastest_hz)} Hz" if self.fastest_hz else "all 0",
            "RMS Doppler spread": _typical(self.doppler_spreads_hz, 1, " Hz"),
        }


def summaries(settings: Iterable[tuple[Channel, Waveform]]) -> list[PathSummary]:
    """Returns a summary of each file of propagation paths that `settings`, (channel, waveform) pairs, use.

    A file that is used with several values of the channel's `rx_antennas` or `normalize` gets a summary for
    each combination. A summary is computed for the waveform of the first pair with that combination.
    """
    found: dict[str, PathSummary] = {}
    for channel, waveform in settings:
        if channel.file and summary_name(channel) not in found:
            found[summary_name(channel)] = _summary(channel, waveform)
    return list(found.values())


def summary_name(channel: Channel) -> str:
    return channel.model_copy(update={"frequency_offset_hz": 0}).name


def _summary(channel: Channel, waveform: Waveform) -> PathSummary:
    frames = path_set(channel)
    has_path, powers = frames.powers > 0, frames.path_powers()
    last_s, fastest_hz = channel.max_delay_s, channel.fixed_doppler_hz
    _, delays_s, dopplers_hz = frames.paths
    weights = powers / np.where(has_path, powers.sum(axis=1), 1)[:, None]

    def spreads(values: np.ndarray) -> list[float]:
        deviations = values - np.vecdot(weights, values)[:, None]
        return _min_median_max(np.sqrt(np.vecdot(weights, deviations**2))[has_path])

    def shares(values: np.ndarray, low: float, high: float) -> list[float]:
        return (np.histogram(values, BINS, (low, high), weights=powers)[0] / powers.sum()).tolist()

    return PathSummary(
        name=summary_name(channel),
        frames=int(has_path.sum()),
        empty_frames=int((~has_path).sum()),
        moved_frames=frames.content.moved_frames,
        antenna_powers=frames.antenna_powers(waveform).mean(axis=0).tolist(),
        paths=_min_median_max(np.count_nonzero(powers, axis=1)[has_path]),
        power_range_db=float(10 * np.log10(frames.powers.max() / frames.powers[has_path].min())),
        delay_spreads_s=spreads(delays_s),
        doppler_spreads_hz=spreads(dopplers_hz),
        last_delay_s=last_s,
        fastest_hz=fastest_hz,
        delay_powers=shares(delays_s, 0, last_s or 1),
        doppler_powers=shares(dopplers_hz, -(fastest_hz or 1), fastest_hz or 1),
    )


def _min_median_max(values: np.ndarray) -> list[float]:
    return np.quantile(values, [0, 0.5, 1], method="lower").tolist()


def _typical(quantiles: list[float], scale: float, unit: str) -> str:
    least, median, most = (rounded(value * scale) for value in quantiles)
    return median + unit + f" in the median, from {least} to {most}" * (least != most)


def rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{round(value, 2):g}"
