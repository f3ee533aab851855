"""What was understood of a file of paths, in a few numbers that a user can hold against what was meant."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ddsense.channel.profile import Channel, path_set
from ddsense.channel.waveform import Waveform

BINS = 63  # odd, so that a shift of 0 lies in the middle of one
SHOWN_RANGE_DB = 40  # of a picture, below its strongest bin


@dataclass(frozen=True)
class PathSummary:
    """Of the frames that have a path, as they are simulated, but without any frequency offset.

    A list of three is the least, the median and the most of a frame, and spreads are RMS values.
    `delay_powers` is the mean power delay profile, in equal bins from 0 to `last_delay_s`.
    `doppler_powers` is the mean Doppler spectrum, in equal bins within ±`fastest_hz`. Each sums to 1.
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
        """Return the numbers in words, by their headings."""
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
    """Return one for each file, number of antennas and scaling among `settings`, on its first waveform."""
    found: dict[str, PathSummary] = {}
    for channel, waveform in settings:
        if channel.file and summary_name(channel) not in found:
            found[summary_name(channel)] = _summary(channel, waveform)
    return list(found.values())


def summary_name(channel: Channel) -> str:
    return channel.model_copy(update={"frequency_offset_hz": 0}).name


def _summary(channel: Channel, waveform: Waveform) -> PathSummary:
    frames = path_set(channel)
    is_heard, powers = frames.powers > 0, frames.path_powers()
    last_s, fastest_hz = channel.max_delay_s, channel.fixed_doppler_hz
    _, delays_s, dopplers_hz = frames.paths
    weights = powers / np.where(is_heard, powers.sum(axis=1), 1)[:, None]

    def spreads(values: np.ndarray) -> list[float]:
        deviations = values - np.vecdot(weights, values)[:, None]
        return _three(np.sqrt(np.vecdot(weights, deviations**2))[is_heard])

    def shares(values: np.ndarray, low: float, high: float) -> list[float]:
        return (np.histogram(values, BINS, (low, high), weights=powers)[0] / powers.sum()).tolist()

    return PathSummary(
        name=summary_name(channel),
        frames=int(is_heard.sum()),
        empty_frames=int((~is_heard).sum()),
        moved_frames=frames.content.moved_frames,
        antenna_powers=frames.antenna_powers(waveform).mean(axis=0).tolist(),
        paths=_three(np.count_nonzero(powers, axis=1)[is_heard]),
        power_range_db=float(10 * np.log10(frames.powers.max() / frames.powers[is_heard].min())),
        delay_spreads_s=spreads(delays_s),
        doppler_spreads_hz=spreads(dopplers_hz),
        last_delay_s=last_s,
        fastest_hz=fastest_hz,
        delay_powers=shares(delays_s, 0, last_s or 1),
        doppler_powers=shares(dopplers_hz, -(fastest_hz or 1), fastest_hz or 1),
    )


def _three(values: np.ndarray) -> list[float]:
    return np.quantile(values, [0, 0.5, 1], method="lower").tolist()


def _typical(three: list[float], scale: float, unit: str) -> str:
    least, median, most = (rounded(value * scale) for value in three)
    return median + unit + f" in the median, from {least} to {most}" * (least != most)


def rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{round(value, 2):g}"
