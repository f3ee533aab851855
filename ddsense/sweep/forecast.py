"""Estimates of the work left. They size tasks and inform users; no count depends on them."""

import math
from statistics import fmean

from ddsense.channel.waveform import Waveform
from ddsense.sampling.cells import Kind
from ddsense.schemes.registry import BUILT_IN, scheme_class
from ddsense.study.model import Sampling, Study

# What the race for a cell's optimum typically takes, in units of max_frames.
RACE_COST = 3.0
# A search for a required TPNR on fading, at ±0.25 dB and a target of 0.1: the rung at which it ends, and what
# it takes in units of that, with one curve and for each further one.
SEARCH_FRAMES = 8192
SEARCH_COST, RIVAL_COST = 3.3, 0.4
AWGN_SHARE = 0.02


def _seconds_per_frame(study: Study, label: str) -> float:
    # The hint is in µs at the default waveform, and cost grows about linearly with the elements received.
    scheme = study.schemes[label]
    symbols = scheme.options.get("symbols", 1) if scheme.type in BUILT_IN else 1
    elements = fmean(each.waveform.carriers * each.channel.rx_antennas for each in study.swept.settings)
    return scheme_class(scheme.type).cost_hint * 1e-6 * symbols * elements / Waveform().carriers


def _search_frames(study: Study, label: str, sampling: Sampling) -> float:
    """For the required TPNR of one MCS at one Doppler."""
    grid = study.schemes[label].grid
    needed = SEARCH_FRAMES * (0.25 / sampling.tolerance_db) ** 2 * 0.1 / study.target_bler
    needed *= AWGN_SHARE if study.channel.model == "AWGN" else 1
    variants = len(study.candidates(label, grid.nu_max_hz[-1]))
    rung = min(max(needed, sampling.min_frames), sampling.max_frames)
    return rung * variants * (SEARCH_COST + RIVAL_COST * (len(grid.pdr_db) - 1))


def typical_cell_frames(study: Study, label: str) -> float:
    """A first guess at the frames of one of the label's cells."""
    grid, sampling = study.schemes[label].grid, study.schemes[label].sampling
    points = study.points(label) / (len(study.swept.settings) * len(grid.tpnr_db) * len(grid.nu_max_hz))
    if sampling.mode == "threshold":
        return _search_frames(study, label, sampling)
    if sampling.mode == "optimum":
        points *= min(1.0, (math.log2(len(grid.mcs)) + 2) / len(grid.mcs))
    # Asked for errors, about half of the points are too reliable to stop early.
    at_cap = RACE_COST + (points / 2 if sampling.min_errors else 0)
    return min(points * sampling.min_frames + at_cap * sampling.max_frames, points * sampling.max_frames)


def _curves_frames(study: Study, label: str) -> float:
    """Of the search that mode `optimum` adds at each setting: the MCSs on either side of one rate."""
    scheme = study.schemes[label]
    has_curves = scheme.sampling.mode == "optimum" and len(scheme.grid.tpnr_db) > 1
    return 2 * _search_frames(study, label, scheme.sampling.for_curves()) if has_curves else 0.0


def forecast(study: Study) -> dict[str, tuple[int, float]]:
    """By label, the frames and CPU-seconds that a first run roughly takes."""
    estimates = {}
    for label, scheme in study.schemes.items():
        each_setting = typical_cell_frames(study, label) * scheme.cells + _curves_frames(study, label)
        frames = round(each_setting * len(study.swept.settings))
        estimates[label] = frames, frames * _seconds_per_frame(study, label)
    return estimates


class Forecast:
    """First guesses, corrected by each finished cell and each timed job."""

    def __init__(self, study: Study) -> None:
        self.first_guesses = {
            Kind(label, is_curves): (_curves_frames if is_curves else typical_cell_frames)(study, label)
            for label in study.schemes
            for is_curves in (False, True)
        }
        self._hint = {label: _seconds_per_frame(study, label) for label in study.schemes}
        self._seconds: dict[str, float] = {}
        self._frames: dict[str, float] = {}

    def is_timed(self, label: str) -> bool:
        return label in self._frames

    def seconds_per_frame(self, label: str) -> float:
        """A label that has not run yet is taken to be as far from its hint as the others have been."""
        if self.is_timed(label):
            return self._seconds[label] / self._frames[label]
        hinted = sum(frames * self._hint[timed] for timed, frames in self._frames.items())
        return self._hint[label] * (sum(self._seconds.values()) / hinted if hinted else 1)

    def record(self, label: str, frames: int, seconds: float) -> None:
        # Old jobs fade, so that a slow start, such as loading the kernels, is soon forgotten.
        self._seconds[label] = 0.9 * self._seconds.get(label, 0.0) + seconds
        self._frames[label] = 0.9 * self._frames.get(label, 0.0) + frames
