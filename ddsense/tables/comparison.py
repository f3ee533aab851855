"""Builds the table that compares schemes at one rate: tuned parameters, required SNR, and gain in dB."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd
from scipy.special import ndtri

from ddsense.montecarlo.transmitter import Peaks
from ddsense.nr.mcs import mcs_entry
from ddsense.sampling.comparison.procedure import Outcome
from ddsense.sampling.comparison.sample import half_width
from ddsense.sampling.measured import Compared
from ddsense.study.model import SLACK_DB
from ddsense.tables.unequal_rates import are_comparable, rate_note


class Interval(NamedTuple):
    """Holds an estimate and its confidence limits, in dB. An unknown limit is infinite."""

    db: float = math.nan
    low: float = -math.inf
    high: float = math.inf

    def is_within(self, tolerance_db: float) -> bool:
        return max(self.high - self.db, self.db - self.low) <= tolerance_db + SLACK_DB

    def columns(self, name: str) -> dict[str, float]:
        return {f"{name}_{end}": _shown(value) for end, value in self._asdict().items()}


def comparison_table(
    compared: Mapping[str, Compared], baseline: str, mcs_table: int, confidence: float, tolerance_db: float
) -> pd.DataFrame:
    """Returns a table that compares schemes at one rate, with a row for each, indexed by its label.

    A row has the scheme's tuned parameters, the TPNR (total SNR) that it needs for the target BLER, and how
    many dB less that is than `baseline` needs. An unknown confidence limit is NaN.
    """
    rows, base = [], compared[baseline]
    for label, entry in compared.items():
        outcome, choice = entry.outcome, entry.outcome.choice
        tpnr, gain = _required(outcome, confidence), Interval()
        if label == baseline:
            gain = Interval(0.0, 0.0, 0.0) if math.isfinite(tpnr.db) else gain
        elif are_comparable(entry.peak_se, base.peak_se):
            gain = _gain(outcome, base.outcome, confidence)
        row: dict[str, Any] = {
            "info_bits": entry.info_bits,
            "peak_se": entry.peak_se,
            "bits_per_symbol": mcs_entry(choice.mcs, mcs_table).bits_per_symbol if choice else pd.NA,
            "code_rate": entry.code_rate,
            "pdr_db": _shown(choice.pdr_db) if choice else math.nan,
            "variant": choice.variant if choice else None,
            **tpnr.columns("tpnr"),
            **gain.columns("gain"),
        }
        net, notes = gain, [rate_note(entry, base, compared.values(), tolerance_db), *_notes(entry, base)]
        if entry.peaks and base.peaks:
            net = _net_gain(gain, entry.peaks, base.peaks, confidence)
            row |= {"papr_db": entry.peaks.papr_db, "backoff_db": entry.peaks.backoff_db}
            row |= net.columns("net_gain")
        status = outcome.status
        if status == "settled" and math.isnan(net.db):
            status = "no gain"
        elif status == "settled" and not net.is_within(tolerance_db):
            status = "unsettled"
            if gain.is_within(tolerance_db):
                notes.append(
                    "the errors of the back-offs make the net gain's interval wider than the tolerance"
                )
        note = "; ".join(filter(None, notes))
        rows.append(row | {"frames": outcome.frames, "status": status, "note": note})
    table = pd.DataFrame(rows, pd.Index(list(compared), name="scheme"))
    return table.astype({"bits_per_symbol": "Int64" if table.bits_per_symbol.isna().any() else int})


def _notes(entry: Compared, base: Compared) -> Iterator[str]:
    """Yields the caveats on one scheme's result `entry` against the baseline's, such as a BLER floor.

    Caveats on unequal rates are left to `rate_note`.
    """
    outcome, has_crossing = entry.outcome, _crosses(entry.outcome)
    if entry.knowledge:
        yield f"it {entry.knowledge}, which is more than a real receiver knows"
    if not outcome.choice:
        yield "its frame cannot hold the payload"
    if outcome.limits_db:
        yield "its BLER is flat near the target (a floor or a plateau), so the crossing is uncertain"
    elif has_crossing and not outcome.is_tuned:
        yield "tuning stopped while another choice could still be better"
    if entry.edges and (has_crossing or outcome.limits_db):
        yield f"chosen on the edge of the list, where a wider one may do better: {entry.edges}"
    if has_crossing and entry is not base:
        if base.outcome.limits_db:
            yield "the baseline's BLER is flat near the target"
        elif not _crosses(base.outcome):
            yield "the baseline does not cross the target"
        elif base.edges or not base.outcome.is_tuned:
            yield "the baseline may not be at its best, as its own note says"


def _crosses(outcome: Outcome) -> bool:
    return bool(outcome.sample and outcome.sample.crosses)


def _net_gain(gain: Interval, peaks: Peaks, baseline: Peaks, confidence: float) -> Interval:
    """Returns the gain in dB plus the amplifier back-off that the scheme saves relative to the baseline.

    The back-offs' errors widen the confidence interval in quadrature, unless the two back-offs are identical.
    """
    saved_db = baseline.backoff_db - peaks.backoff_db
    error_db = math.hypot(peaks.backoff_error_db, baseline.backoff_error_db) * (saved_db != 0)
    margin_db = float(ndtri((1 + confidence) / 2)) * error_db

    def wider_db(limit: float) -> float:
        width_db = abs(limit - gain.db) if math.isfinite(limit - gain.db) else 0.0
        return math.hypot(width_db, margin_db) - width_db

    low, high = gain.low - wider_db(gain.low), gain.high + wider_db(gain.high)
    return Interval(gain.db + saved_db, low + saved_db, high + saved_db)


def _required(outcome: Outcome, confidence: float) -> Interval:
    """Returns the TPNR (total SNR) in dB at which a scheme meets the target BLER, with confidence limits.

    If the measured BLER does not cross the target, at most one limit is known.
    """
    if not (sample := outcome.sample):
        return Interval()
    if outcome.limits_db:
        return Interval(sample.tpnr_db, *outcome.limits_db)
    if sample.crosses:
        width = half_width(confidence, sample)
        return Interval(sample.tpnr_db, sample.tpnr_db - width, sample.tpnr_db + width)
    if sample.outside > 0:
        return Interval(low=sample.tpnrs_db[1])
    return Interval(high=sample.tpnrs_db[0]) if sample.outside else Interval()


def _gain(outcome: Outcome, baseline: Outcome, confidence: float) -> Interval:
    """Returns how many dB less SNR a scheme needs than the baseline for the target BLER, with its interval.

    The interval is normally that of the paired difference. If either BLER curve is flat near the target or
    does not cross it, the limits are the worst-case combination of both curves' limits.
    """
    needed, others = _required(outcome, confidence), _required(baseline, confidence)
    gain_db = others.db - needed.db
    if math.isnan(gain_db) or outcome.limits_db or baseline.limits_db:
        return Interval(gain_db, others.low - needed.high, others.high - needed.low)
    assert outcome.sample
    width = half_width(confidence, outcome.sample, baseline.sample)
    return Interval(gain_db, gain_db - width, gain_db + width)


def _shown(value: float) -> float:
    return value if math.isfinite(value) else math.nan
