"""The TPNR, Doppler and rate of the figures that need one. The plan and the analysis agree on them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.study.model import Grid, Sampling

# The paper's operating point.
PAPER_TPNR_DB = 12.0
PAPER_NU_MAX_HZ = 2000.0
# Roughly how far a link stays from Shannon's bound. They choose a rate or a first guess, and no number.
AWGN_GAP_DB = 4.0
FADING_GAP_DB = 12.0
SAME_DURATION = 0.15  # relative; it covers NR's extended prefix against the normal one
DETOUR_WEIGHT = 0.25  # a rate 40 % off the wanted one is as bad as schemes that are 10 % apart


class Labelled(Protocol):
    """A label of a study, or its cube."""

    @property
    def type(self) -> str: ...
    @property
    def grid(self) -> Grid: ...
    @property
    def sampling(self) -> Sampling: ...


@dataclass(frozen=True)
class Focus:
    """`labels` are those that are compared: all but the NMSE sweeps."""

    labels: tuple[str, ...]
    tpnr_db: float
    nu_max_hz: float


def find_focus(schemes: Mapping[str, Labelled]) -> Focus:
    labels = tuple(label for label, scheme in schemes.items() if not _is_nmse_sweep(scheme, schemes.values()))
    compared = [schemes[label] for label in labels]
    grids = [scheme.grid for scheme in compared if scheme.sampling.mode != "threshold"]
    tpnr_db = most_shared((grid.tpnr_db for grid in grids or [compared[0].grid]), PAPER_TPNR_DB)
    present = (
        scheme.grid
        for scheme in compared
        if scheme.sampling.mode == "threshold" or tpnr_db in scheme.grid.tpnr_db
    )
    return Focus(labels, tpnr_db, most_shared((grid.nu_max_hz for grid in present), PAPER_NU_MAX_HZ))


def _is_nmse_sweep(scheme: Labelled, others: Iterable[Labelled]) -> bool:
    """One TPNR, one MCS, and PDRs beyond those of a label of its type that sweeps the MCS."""
    grid = scheme.grid
    return len(grid.tpnr_db) == len(grid.mcs) == 1 < len(grid.pdr_db) and any(
        other.type == scheme.type
        and len(other.grid.mcs) > 1
        and (grid.pdr_db[0] < other.grid.pdr_db[0] or grid.pdr_db[-1] > other.grid.pdr_db[-1])
        for other in others
    )


def answered(schemes: Mapping[str, Labelled], focus: Focus) -> list[str]:
    """The labels whose gains the answer measures. One with a single TPNR and MCS asks no such question."""
    grids = {label: schemes[label].grid for label in focus.labels}
    return [
        label
        for label, grid in grids.items()
        if focus.nu_max_hz in grid.nu_max_hz and len(grid.tpnr_db) * len(grid.mcs) > 1
    ]


def frame_length(symbols: int, waveform: Waveform, studys: Waveform) -> float:
    """Returns how long `symbols` symbols of `waveform` last, counted in symbols of the study's waveform.

    It is rounded, so that frames which differ only by their prefixes have one length.

    >>> wide = Waveform(prbs=60, subcarrier_spacing_khz=30, cyclic_prefix_us=4.7)
    >>> [frame_length(symbols, wide, Waveform()) for symbols in (1, 2, 3)]
    [0.5, 1, 1.5]
    """
    exact = symbols * waveform.period_s / studys.period_s
    if math.isclose(exact, round(exact), rel_tol=SAME_DURATION):
        return round(exact)
    return round(2 * exact) / 2 if exact > 0.4 else 2.0 ** round(math.log2(exact))


def by_length(lengths: Mapping[str, float]) -> list[list[str]]:
    """The labels of each length of frame, the shortest first, so that like is compared with like.

    A study in which no two schemes have the same length is taken to compare lengths, and stays whole.
    """
    distinct = sorted(set(lengths.values()))
    if len(distinct) == len(lengths):
        return [list(lengths)]
    return [[label for label in lengths if lengths[label] == length] for length in distinct]


def most_shared(axes: Iterable[Sequence[float]], preferred: float) -> float:
    """Of the values that most axes have, the nearest to `preferred`."""
    counts = Counter(value for axis in axes for value in axis)
    return min(counts, key=lambda value: (-counts[value], abs(value - preferred), value))


def gap_db(channel: Channel) -> float:
    return AWGN_GAP_DB if channel.model == "AWGN" else FADING_GAP_DB


def common_rate(channel: Channel, schemes: Sequence[tuple[Grid, np.ndarray]]) -> float:
    """A rate in bit/s/Hz whose waterfalls should lie amid the TPNRs, within every scheme's rates if possible.

    Each scheme is its grid and its `peak_se`, [mcs, variant].
    """
    middle_db = float(np.mean([(grid.tpnr_db[0] + grid.tpnr_db[-1]) / 2 for grid, _ in schemes]))
    wanted = math.log2(1 + 10 ** ((middle_db - gap_db(channel)) / 10))
    lowest = max(float(rates.min(axis=0).max()) for _, rates in schemes)
    highest = min(float(rates.max()) for _, rates in schemes)
    wanted = min(max(wanted, lowest), highest)
    # Near it, a rate that every scheme has or nearly has: its curves then match, and little is interpolated.
    ladders = [rates.max(axis=1) for _, rates in schemes]
    candidates = np.unique(np.clip(np.concatenate(ladders), min(lowest, highest), highest))
    mismatch = np.max([np.abs(np.log(candidates[:, None] / own)).min(axis=1) for own in ladders], axis=0)
    return float(candidates[np.argmin(mismatch + DETOUR_WEIGHT * np.abs(np.log(candidates / wanted)))])


def spread(values: list[float], most: int) -> list[float]:
    """At most `most` of the sorted `values`, evenly over their range, both ends included."""
    if len(values) <= most:
        return values
    marks = (values[0] + step * (values[-1] - values[0]) / (most - 1) for step in range(most))
    return sorted({min(values, key=lambda value: abs(value - mark)) for mark in marks})
