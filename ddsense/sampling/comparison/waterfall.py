"""Simulates a tuned scheme's whole BLER curve for the report's figure, by plain Monte Carlo sampling."""

import math

import numpy as np

from ddsense.sampling.comparison.participant import Participant
from ddsense.sampling.comparison.sample import Sample
from ddsense.sampling.comparison.steps import Choice, Decode, Steps, together
from ddsense.sampling.comparison.strata import Use

PROBIT_STEP = 0.6  # about a factor of three in BLER, near the target
LONGEST_STRIDE_DB = 4.0
LEAST_FRAMES, ENOUGH_ERRORS = 64, 16
HIGHEST_BLER, BELOW_TARGET = 0.85, 3.0
MOST_POINTS = 12  # on each side


def waterfall(participant: Participant, choice: Choice, sample: Sample) -> Steps[np.ndarray]:
    """Simulates a BLER curve, and returns it as rows of (TPNR in dB, frames, errors), sorted by TPNR.

    The TPNR is the total SNR. The curve starts from the TPNRs of `sample`, and runs from where most frames
    fail to well below the target BLER.
    """
    target, (bottom, top) = participant.rules.target_bler, participant.rules.span_db
    stride_db = LONGEST_STRIDE_DB
    if sample.crosses:
        stride_db = min(2.0 ** round(math.log2(PROBIT_STEP * sample.step_db / sample.probit_drop)), stride_db)
    start_db = math.floor(sample.tpnrs_db[0] / stride_db) * stride_db
    first, most = Use.WATERFALL.first_frame(participant.symbols), BELOW_TARGET * ENOUGH_ERRORS / target

    def point(tpnr_db: float) -> Steps[tuple[float, int, int]]:
        frames = min(LEAST_FRAMES, participant.rules.max_frames)
        while True:
            (failed,) = yield [Decode(participant.label, choice, tpnr_db, first + np.arange(frames))]
            if failed.sum() >= ENOUGH_ERRORS or frames >= min(most, participant.rules.max_frames):
                return tpnr_db, frames, int(failed.sum())
            frames = min(2 * frames, participant.rules.max_frames)

    def side(tpnr_db: float, stride_db: float) -> Steps[list[tuple[float, int, int]]]:
        rows: list[tuple[float, int, int]] = []
        while len(rows) < MOST_POINTS and bottom <= tpnr_db <= top:
            rows.append((yield from point(tpnr_db)))
            bler, tpnr_db = rows[-1][2] / rows[-1][1], tpnr_db + stride_db
            if bler > HIGHEST_BLER if stride_db < 0 else bler < target / BELOW_TARGET:
                break
        return rows

    below, above = yield from together([side(start_db, -stride_db), side(start_db + stride_db, stride_db)])
    return np.array(sorted(below + above), float).reshape(-1, 3)
