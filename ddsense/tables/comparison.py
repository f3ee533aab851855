"""The table of one comparison: each label's choice, its required TPNR, and its gain over a baseline."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ddsense.montecarlo.transmitter import Peaks
from ddsense.nr.mcs import mcs_entry
from ddsense.sampling.comparison.sample import Sample, half_width
from ddsense.sampling.measured import Compared
from ddsense.study.model import SLACK_DB

COLUMNS = [
    *("info_bits", "peak_se", "bits_per_symbol", "pdr_db", "variant", "tpnr_db", "tpnr_low", "tpnr_high"),
    *("gain_db", "gain_low", "gain_high", "frames", "status"),
]
Interval = tuple[float, float, float]


def comparison_table(
    compared: Mapping[str, Compared], baseline: str, mcs_table: int, confidence: float, tolerance_db: float
) -> pd.DataFrame:
    """A row for each label, as its index. A limit that is not shown is NaN."""
    rows, other = {}, compared[baseline].outcome.sample
    for label, own in compared.items():
        choice, sample, status = own.outcome.choice, own.outcome.sample, own.outcome.status
        tpnr, gain = _required(sample, confidence), _gain(sample, other, confidence)
        if label == baseline:
            gain = (0.0, 0.0, 0.0) if math.isfinite(tpnr[0]) else (math.nan,) * 3
        if status == "settled" and gain[2] - gain[0] > tolerance_db + SLACK_DB:
            status = "unsettled"
        chosen: tuple[Any, ...] = (pd.NA, math.nan, None)
        if choice:
            chosen = mcs_entry(choice.mcs, mcs_table).bits_per_symbol, _shown(choice.pdr_db), choice.variant
        numbers = map(_shown, (*tpnr, *gain))
        rows[label] = own.info_bits, own.peak_se, *chosen, *numbers, own.outcome.frames, status
    table = pd.DataFrame(rows.values(), pd.Index(list(rows), name="scheme"), COLUMNS)
    if peaks := {label: own.peaks for label, own in compared.items() if own.peaks}:
        table = _with_net_gain(table, peaks, peaks[baseline], confidence)
    return table.astype({"bits_per_symbol": "Int64" if table.bits_per_symbol.isna().any() else int})


def _with_net_gain(
    table: pd.DataFrame, peaks: Mapping[str, Peaks], baseline: Peaks, confidence: float
) -> pd.DataFrame:
    """The gain plus the back-off saved, whose error widens the interval unless both send alike."""
    backoffs_db, errors_db = np.transpose([(own.backoff_db, own.backoff_error_db) for own in peaks.values()])
    saved_db = baseline.backoff_db - backoffs_db
    doubt_db = ndtri((1 + confidence) / 2) * np.hypot(errors_db, baseline.backoff_error_db) * (saved_db != 0)
    width_db = (table.gain_high - table.gain_db).fillna(0)
    wider_db = np.hypot(width_db, doubt_db) - width_db
    table = table.assign(
        papr_db=[own.papr_db for own in peaks.values()],
        backoff_db=backoffs_db,
        net_gain_db=table.gain_db + saved_db,
        net_gain_low=table.gain_low + saved_db - wider_db,
        net_gain_high=table.gain_high + saved_db + wider_db,
    )
    return table[[*table.columns.drop(COLUMNS[-2:]), *COLUMNS[-2:]]]


def _required(sample: Sample | None, confidence: float) -> Interval:
    if sample and sample.crosses:
        width = half_width(confidence, sample)
        return sample.tpnr_db, sample.tpnr_db - width, sample.tpnr_db + width
    low = sample.tpnrs_db[1] if sample and sample.outside > 0 else -math.inf
    return math.nan, low, sample.tpnrs_db[0] if sample and sample.outside < 0 else math.inf


def _gain(own: Sample | None, baseline: Sample | None, confidence: float) -> Interval:
    """Where one side never meets the target, the gain is still bounded on one side."""
    if own and baseline and own.crosses and baseline.crosses:
        gain_db, width = baseline.tpnr_db - own.tpnr_db, half_width(confidence, own, baseline)
        return gain_db, gain_db - width, gain_db + width
    (_, low, high), (_, others_low, others_high) = _required(own, confidence), _required(baseline, confidence)
    return math.nan, others_low - high, others_high - low


def _shown(value: float) -> float:
    return value if math.isfinite(value) else math.nan
