"""Estimates the frames and CPU time that a study will take, before any frame is simulated."""

import math
from statistics import fmean

from ddsense.channel.waveform import Waveform
from ddsense.sampling.comparison_cell import rules_of
from ddsense.schemes.registry import BUILT_IN, scheme_class
from ddsense.study.focus import answered, find_focus
from ddsense.study.grids import comparison_frames
from ddsense.study.model import Sampling, Study

# The frames that it typically takes to single out a cell's best point, in units of max_frames.
RACE_COST = 3.0
# A search for a required TPNR on fading, to ±0.25 dB at a BLER of 0.1: the frames per point in its last
# stage, and its total frames in units of that, for the first PDR and for each further one.
SEARCH_FRAMES = 8192
SEARCH_COST, FURTHER_PDR_COST = 3.3, 0.4
AWGN_SHARE = 0.02  # of those frames, since a waterfall without fading is steep
# A comparison's frames, in units of those at one TPNR: to measure, and to tune at one PDR.
# Tuning among several PDRs takes PDRS_COST times as many.
MEASURING_COST, TUNING_COST, PDRS_COST = 2.4, 0.5, 4.0
# Near an error floor, in units of max_frames: noise moves the target's crossing, so new TPNRs are needed.
FLOOR_MEASURING_COST, FLOOR_TUNING_COST = 6.0, 1.0
# Of a grid's transmissions, about this share fails. Those frames go again one by one, which costs more.
FAILING_SHARE, RETRANSMISSION_COST = 0.5, 6.0


def frame_seconds(study: Study, label: str) -> float:
    """Estimates the CPU-seconds that one frame of the scheme `label` takes, retransmissions included."""
    # The hint is in µs at the default waveform, and cost grows about linearly with the elements received.
    scheme = study.schemes[label]
    symbols = scheme.options.get("symbols", 1) if scheme.type in BUILT_IN else 1
    elements = fmean(
        (scheme.waveform or setting.waveform).carriers * setting.channel.rx_antennas
        for setting in study.swept.settings
    )
    first = scheme_class(scheme.type).cost_hint * 1e-6 * symbols * elements / Waveform().carriers
    repeats = 0 if study.compares else scheme.options.get("max_transmissions", 1) - 1
    return first * (1 + RETRANSMISSION_COST * sum(FAILING_SHARE**n for n in range(1, repeats + 1)))


def _search_frames(study: Study, label: str, sampling: Sampling) -> float:
    """Estimates the frames that it takes to find a scheme's required SNR for one MCS at one Doppler."""
    grid = study.schemes[label].grid
    needed = SEARCH_FRAMES * (0.25 / sampling.tolerance_db) ** 2 * 0.1 / study.target_bler
    needed *= AWGN_SHARE if study.channel.model == "AWGN" else 1
    variants = len(study.candidates(label, grid.nu_max_hz[-1]))
    last_stage = min(max(needed, sampling.min_frames), sampling.max_frames)
    return last_stage * variants * (SEARCH_COST + FURTHER_PDR_COST * (len(grid.pdr_db) - 1))


def frames_of_a_cell(study: Study, label: str, mode: str) -> float:
    """Estimates the frames that the scheme `label` takes for one answer (cell) in a sampling `mode`.

    An example of an answer is the scheme's highest spectral efficiency at one SNR and Doppler.
    """
    grid, sampling = study.schemes[label].grid, study.schemes[label].sampling
    if mode == "compare":
        return _comparison_frames(study, label)
    points = study.points(label) / (len(study.swept.settings) * len(grid.tpnr_db) * len(grid.nu_max_hz))
    if sampling.mode == "threshold":
        return _search_frames(study, label, sampling)
    if sampling.mode == "optimum":
        # Each PDR and variant is bisected, and the best tries every MCS.
        bisected = min(1.0, (math.log2(len(grid.mcs)) + 2) / len(grid.mcs))
        points = len(grid.mcs) + (points - len(grid.mcs)) * bisected
    # With min_errors, about half of the points are too reliable to stop early.
    at_cap = RACE_COST + (points / 2 if sampling.min_errors else 0)
    return min(points * sampling.min_frames + at_cap * sampling.max_frames, points * sampling.max_frames)


def _comparison_frames(study: Study, label: str) -> float:
    """Estimates the frames that the scheme `label` takes in one comparison, for tuning and measuring."""
    rules = rules_of(study)
    at_one_tpnr = min(comparison_frames(rules.target_bler, rules.tolerance_db), rules.max_frames)
    return at_one_tpnr * (MEASURING_COST + TUNING_COST * _choices_cost(study, label))


def _choices_cost(study: Study, label: str) -> float:
    """Returns the factor by which tuning a scheme's options and pilot power multiplies the frames for tuning.

    The factor is 1 for a scheme with one variant (choice of options) and one pilot-to-data power ratio.
    """
    scheme = study.schemes[label]
    has_pdrs = scheme.grid.any_pdr or len(scheme.grid.pdr_db) > 1
    return math.sqrt(len(scheme.variants())) * (PDRS_COST if has_pdrs else 1)


def floor_allowance(study: Study) -> dict[str, tuple[int, float]]:
    """Estimates, for each scheme, the extra frames and CPU-seconds if its BLER has a floor near the target.

    The result is (frames, CPU-seconds) by scheme label. It is for the worst case: in every comparison of
    schemes, the error floor is so near the target BLER that it takes `max_frames` frames to tell them apart.
    """
    rules, estimates = rules_of(study), {}
    measured = study.schemes if study.compares else answered(study.schemes, find_focus(study.schemes))
    for label in measured:
        scheme = study.schemes[label]
        most = rules.max_frames * (FLOOR_MEASURING_COST + FLOOR_TUNING_COST * _choices_cost(study, label))
        comparisons = len(study.swept.settings) * (scheme.cells if study.compares else 1)
        frames = round(max(most - _comparison_frames(study, label), 0) * comparisons)
        estimates[label] = frames, frames * frame_seconds(study, label)
    return estimates


def first_guess(study: Study) -> dict[str, tuple[int, float]]:
    """Estimates, for each scheme's label, the frames and CPU-seconds of a run that starts from nothing."""
    estimates = {}
    measured = [] if study.compares else answered(study.schemes, find_focus(study.schemes))
    for label, scheme in study.schemes.items():
        per_setting = frames_of_a_cell(study, label, scheme.sampling.mode) * scheme.cells
        if label in measured and (len(measured) > 1 or scheme.sampling.mode != "dense"):
            per_setting += _comparison_frames(study, label)
        frames = round(per_setting * len(study.swept.settings))
        estimates[label] = frames, frames * frame_seconds(study, label)
    return estimates
