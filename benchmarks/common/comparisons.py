"""Comparisons run in this process, with the CPU time of each of their parts."""

import time
from collections import Counter
from itertools import chain
from typing import Any

import numpy as np

import ddsense
from ddsense import receivers, signals
from ddsense.comparing import cell_of, play
from ddsense.montecarlo.loop import measure_frames
from ddsense.sampling.comparison_cell import ComparisonCell
from ddsense.study import study_from_mapping

PLANNING = "planning"


def _without_weakest(pilot_only: np.ndarray, receiver: receivers.Sensing) -> np.ndarray:
    taps = receiver.sense(pilot_only)
    power = np.abs(taps) ** 2
    return taps * (power > 0.7 * np.median(power, axis=(-2, -1), keepdims=True))


class Pruned(ddsense.Pairing):
    """The paper's scheme, but that it drops its weakest taps. That is worth about 0.2 dB."""

    def pair(self) -> receivers.Sensing:
        signal = signals.overlaid(self.link.waveform)
        return receivers.Sensing(signal, self.link, estimator=_without_weakest, l_max=0)


def run(mapping: dict[str, Any], tolerance_db: float = 0.05) -> tuple[ComparisonCell, Counter[str]]:
    """The finished cell, and the seconds by label, for SORTING and for PLANNING."""
    sampling = {"mode": "compare", "tolerance_db": tolerance_db}
    study = study_from_mapping({"sampling": sampling} | mapping, takes_classes=True)
    cell = cell_of(study)
    for need in cell.samples:  # loads the kernels
        measure_frames(cell.setups[need.key], [need.point], (0,))
    seconds: Counter[str] = Counter()
    part, started = PLANNING, time.process_time()
    for needs in chain(play(cell), [[]]):
        seconds[part] += (now := time.process_time()) - started
        part, started = needs[0].label if needs else PLANNING, now
    return cell, seconds
