"""Chooses a study's focus: the TPNR (total SNR), Doppler and rate at which the report compares schemes.

Both the sampling plan and the analysis take the focus from here, so that they agree.
"""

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
# Typical gaps to Shannon's bound. They only choose a rate or a first guess, and enter no result.
AWGN_GAP_DB = 4.0
FADING_GAP_DB = 12.0
SAME_DURATION = 0.15  # relative; it covers NR's extended prefix against the normal one
OFFSET_WEIGHT = 0.25  # a rate 40 % off the wanted one is as bad as schemes that are 10 % apart


class Labelled(Protocol):
    """Is the interface of any object that has a scheme's `type`, `grid` and `sampling` settings.

    Both a scheme's entry in a study and its stored results fit it.
    """

    @property
    def type(self) -> str: ...
    @property
    def grid(self) -> Grid: ...
    @property
    def sampling(self) -> Sampling: ...


@dataclass(frozen=True)
class Focus:
    """Holds the TPNR (total SNR) and Doppler at which the report compares schemes, and those schemes' names.

    `labels` omits the schemes that only sweep the pilot-to-data power ratio (PDR) to show the channel
    estimate's NMSE.
    """

    labels: tuple[str, ...]
    tpnr_db: float
    nu_max_hz: float


def find_focus(schemes: Mapping[str, Labelled]) -> Focus:
    labels = tuple(label for label, scheme in schemes.items() if not _is_nmse_sweep(scheme, schemes.values()))
    compared = [schemes[label] for label in labels]
    grids = [scheme.grid for scheme in compared if scheme.sampling.mode != "threshold"]
    tpnr_db = most_shared((grid.tpnr_db for grid in grids or [compared[0].grid]), PAPER_TPNR_DB)
    present = [grid for grid in grids if tpnr_db in grid.tpnr_db]
    present += [scheme.grid for scheme in compared if scheme.sampling.mode == "threshold"]
    return Focus(labels, tpnr_db, most_shared((grid.nu_max_hz for grid in present), PAPER_NU_MAX_HZ))


def _is_nmse_sweep(scheme: Labelled, others: Iterable[Labelled]) -> bool:
    """Returns whether a scheme is in the study only to plot channel estimation error against pilot power.

    Such a scheme has one TPNR (total SNR), one MCS and several pilot-to-data power ratios. Also, `others`
    must hold a scheme of the same type with several MCSs, whose range of ratios does not cover this scheme's.
    """
    grid = scheme.grid
    return len(grid.tpnr_db) == len(grid.mcs) == 1 < len(grid.pdr_db) and any(
        other.type == scheme.type
        and len(other.grid.mcs) > 1
        and (grid.pdr_db[0] < other.grid.pdr_db[0] or grid.pdr_db[-1] > other.grid.pdr_db[-1])
        for other in others
    )


def answered(schemes: Mapping[str, Labelled], focus: Focus) -> list[str]:
    """Returns the labels (names) of the schemes whose SNR gains in dB the report's main result states.

    They are those of `focus.labels` whose grid includes the Doppler `focus.nu_max_hz`, and has more than one
    TPNR (total SNR) or more than one MCS.
    """
    grids = {label: schemes[label].grid for label in focus.labels}
    return [
        label
        for label, grid in grids.items()
        if focus.nu_max_hz in grid.nu_max_hz and len(grid.tpnr_db) * len(grid.mcs) > 1
    ]


def frame_length(symbols: int, waveform: Waveform, reference: Waveform) -> float:
    """Returns how long `symbols` symbols of `waveform` last, in symbols of the waveform `reference`.

    The length is rounded, so that frames which differ only by their cyclic prefixes have one length.

    >>> wide = Waveform(prbs=60, subcarrier_spacing_khz=30, cyclic_prefix_us=4.7)
    >>> [frame_length(symbols, wide, Waveform()) for symbols in (1, 2, 3)]
    [0.5, 1, 1.5]
    """
    exact = symbols * waveform.period_s / reference.period_s
    if math.isclose(exact, round(exact), rel_tol=SAME_DURATION):
        return round(exact)
    return round(2 * exact) / 2 if exact > 0.4 else 2.0 ** round(math.log2(exact))


def by_length(lengths: Mapping[str, float]) -> list[list[str]]:
    """Groups the schemes' labels by frame length, shortest first, so that only equal lengths are compared.

    A study in which no two schemes have the same length is taken to compare lengths, and is one group.
    """
    distinct = sorted(set(lengths.values()))
    if len(distinct) == len(lengths):
        return [list(lengths)]
    return [[label for label in lengths if lengths[label] == length] for length in distinct]


def most_shared(axes: Iterable[Sequence[float]], preferred: float) -> float:
    """Returns the value that occurs in the most axes. Ties go to the one nearest to `preferred`."""
    counts = Counter(value for axis in axes for value in axis)
    return min(counts, key=lambda value: (-counts[value], abs(value - preferred), value))


def gap_db(channel: Channel) -> float:
    return AWGN_GAP_DB if channel.model == "AWGN" else FADING_GAP_DB


def common_rate(channel: Channel, schemes: Sequence[tuple[Grid, np.ndarray]]) -> float:
    """Returns the rate in bit/s/Hz at which to compare the schemes' curves of BLER against TPNR (total SNR).

    It aims at what a practical code carries in the middle of the simulated TPNRs: Shannon's capacity at an
    SNR lowered by a gap typical of `channel`. It then picks a nearby MCS's rate, if possible one that all
    schemes can reach. Each item of `schemes` is a scheme's grid and its rates in bit/s/Hz, as an array by MCS
    and variant (choice of options).
    """
    middle_db = float(np.mean([(grid.tpnr_db[0] + grid.tpnr_db[-1]) / 2 for grid, _ in schemes]))
    wanted = math.log2(1 + 10 ** ((middle_db - gap_db(channel)) / 10))
    lowest = max(float(rates.min(axis=0).max()) for _, rates in schemes)
    highest = min(float(rates.max()) for _, rates in schemes)
    wanted = min(max(wanted, lowest), highest)
    # Prefer a nearby rate that every scheme has or nearly has, so that little is interpolated.
    mcs_rates = [rates.max(axis=1) for _, rates in schemes]
    candidates = np.unique(np.clip(np.concatenate(mcs_rates), min(lowest, highest), highest))
    mismatch = np.max([np.abs(np.log(candidates[:, None] / row)).min(axis=1) for row in mcs_rates], axis=0)
    return float(candidates[np.argmin(mismatch + OFFSET_WEIGHT * np.abs(np.log(candidates / wanted)))])


def spread(values: list[float], most: int) -> list[float]:
    """Returns at most `most` of the sorted `values`, evenly spaced from the first to the last."""
    if len(values) <= most:
        return values
    marks = (values[0] + step * (values[-1] - values[0]) / (most - 1) for step in range(most))
    return sorted({min(values, key=lambda value: abs(value - mark)) for mark in marks})
