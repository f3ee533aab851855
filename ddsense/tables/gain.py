"""gain.csv: how many dB less than a baseline each scheme needs, at equal rate.

A gain is measured by a comparison where the study made one, and is interpolated between MCSs elsewhere.
"""

import numpy as np
import pandas as pd

from ddsense.cubes.comparisons import completed
from ddsense.cubes.cube import Cube, Label
from ddsense.cubes.reading import Results, joined
from ddsense.study.leads import BASELINES
from ddsense.tables.between_rates import AtRate, at_rate, needed
from ddsense.tables.comparison import comparison_table

# Gains that nobody searched for stay out of the headline if all their intervals are wider than this.
ROUGH_DB = 5.0
COLUMNS = [
    *("scheme", "baseline", "nu_max_hz", "peak_se", "gain_db", "gain_low", "gain_high"),
    *("tpnr_db", "tpnr_low", "tpnr_high", "baseline_tpnr_db", "interpolation_db"),
]


def baseline_of(results: Results) -> Label:
    """The first label in `mode: compare`. Otherwise the first of CP-OFDM, and if possible a real receiver."""
    if results.compares:
        return results.labels[0]
    return min(results.labels, key=lambda own: (own.knows_more, own.type not in BASELINES))


def rivals(results: Results) -> list[Label]:
    """Those that the headline may be about: one that knows more only if no other meets the baseline."""
    others = [own for own in results.labels if own is not baseline_of(results)]
    return [own for own in others if not own.knows_more] or others


def measured_gains(results: Results, baseline: Label, place: tuple[float, int] | None = None) -> pd.DataFrame:
    """The rows of one comparison, the baseline's among them. Empty if the baseline took no part in it."""
    compared = results.comparison(place)
    if (first := compared.get(baseline.label)) is None:
        return pd.DataFrame(columns=COLUMNS)
    compared = {
        each.label: completed(compared[each.label], each) for each in results.labels if each.label in compared
    }
    table = comparison_table(compared, baseline.label, baseline.mcs_table, *results.precision(baseline.label))
    table = table.reset_index().assign(baseline=baseline.label, nu_max_hz=first.nu_max_hz)
    if results.compares:
        goal = "rate" if "rate" in results.study["grid"] else "mcs"
        table[goal] = results.study["grid"][goal][first.goal]
        table = table[[*COLUMNS[:3], goal, *table.columns.drop([*COLUMNS[:3], goal])]]
    else:
        needs_db = table.tpnr_db[table.scheme == baseline.label].item()
        table = table.assign(baseline_tpnr_db=needs_db, interpolation_db=0.0)
        table = table[[*COLUMNS, *table.columns.drop(COLUMNS)]]
    speeds = baseline.speeds if isinstance(baseline, Cube) else results.speeds
    return table.assign(speed_kmh=speeds[first.nu_max_hz]) if speeds else table


def gains_at(cube: Cube, baseline: Cube, rate: float) -> pd.DataFrame:
    """A row for each Doppler of both. The interval takes the worst ends, which holds at any correlation."""
    dopplers = [nu_max_hz for nu_max_hz in cube.axis("nu_max_hz") if baseline.covers(nu_max_hz=nu_max_hz)]
    own, other = (
        AtRate(
            *(values[[each.positions["nu_max_hz"][at] for at in dopplers]] for values in at_rate(each, rate))
        )
        for each in (cube, baseline)
    )
    with np.errstate(invalid="ignore"):
        gain = other.tpnr_db - own.tpnr_db, other.low - own.high, other.high - own.low
    numbers = *gain, *own[:3], other.tpnr_db, own.allowance + other.allowance
    values = cube.label, baseline.label, np.array(dopplers, float), rate
    columns = (*values, *(np.where(np.isfinite(each), each, np.nan) for each in numbers))
    return cube.with_speeds(pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))))


def gain_table(results: Results, baseline: Label | None = None) -> pd.DataFrame:
    """Of one setting. Without a `baseline`, each length of frame has its own."""
    views = results.by_frame()
    if baseline is None and len(views) > 1:
        return joined([gain_table(view) for view in views])
    baseline = baseline or baseline_of(results)
    if not isinstance(baseline, Cube):
        return joined([measured_gains(results, baseline, place) for place in baseline.comparisons])
    own_view = next(view for view in views if baseline in view.labels)
    measured, common = measured_gains(own_view, baseline), {headline_rate(view) for view in views}
    tables = [pd.DataFrame(columns=COLUMNS)]
    for cube in (cube for cube in results.schemes if cube is not baseline):
        own = measured[measured.scheme == cube.label]
        rows = [own]
        if len(cube.axis("tpnr_db")) > 1:  # at the rate of each headline and at each of its own
            rates = sorted({*common, *cube.arrays["peak_se"].max(axis=1).tolist()})
            table = pd.concat([gains_at(cube, baseline, rate) for rate in rates]).dropna(subset="gain_db")
            rows.append(table[~(table.nu_max_hz.isin(own.nu_max_hz) & (table.peak_se == results.rate))])
        tables.append(joined(rows).sort_values(["nu_max_hz", "peak_se"], kind="stable"))
    return joined(tables)


def headline_rate(results: Results) -> float:
    """The study's common rate. Without a comparison, the nearest at which the baseline and a rival cross."""
    baseline = baseline_of(results)
    if "rate" in results.chosen or results.comparison() or not isinstance(baseline, Cube):
        return results.rate
    others = [own for own in rivals(results) if isinstance(own, Cube)] or [baseline]
    rates = {rate for cube in results.schemes for rate in cube.arrays["peak_se"].ravel().tolist()}
    for rate in [results.rate, *sorted(rates, key=lambda rate: abs(np.log(rate / results.rate)))]:
        has_one = (np.isfinite(needed(cube, rate, results.nu_max_hz)[0]) for cube in [baseline, *others])
        if len(baseline.axis("tpnr_db")) == 1 or (next(has_one) and any(has_one)):
            return rate
    return results.rate


def quoted_columns(table: pd.DataFrame) -> list[str]:
    """Of the gain that counts and its limits: with an amplifier, the net gain."""
    return [f"net_{name}" if f"net_{name}" in table else name for name in COLUMNS[4:7]]


def bounded(table: pd.DataFrame) -> pd.DataFrame:
    """Without the estimates that have no limits, as on a floor near the target. They would look exact."""
    triples = [COLUMNS[4:7], quoted_columns(table), COLUMNS[7:10]]
    return table.assign(
        **{name: table[name].where(table[ends].notna().any(axis=1)) for name, *ends in triples}
    )


def ranking(results: Results, baseline: Label | None = None) -> pd.DataFrame:
    """Of one length of frame, at the headline's rate and Doppler: a row for each label, the best first."""
    baseline = baseline or baseline_of(results)
    table = measured_gains(results, baseline)
    if table.empty and isinstance(baseline, Cube):
        rate = headline_rate(results)
        table = joined([gains_at(cube, baseline, rate) for cube in results.schemes])
        table = table[table.nu_max_hz == results.nu_max_hz].assign(status="interpolated")
        table.loc[table.scheme == baseline.label, COLUMNS[4:7]] *= 0
    order = [quoted_columns(table)[0], "tpnr_db"]
    return bounded(table).sort_values(order, ascending=[False, True], kind="stable")


def tpnrs_needed(results: Results, rate: float) -> pd.DataFrame:
    """What each label needs for another view's `rate`, also where the baseline lacks this Doppler."""
    if results.compares:  # whose rates are the same in every view, or else follow from the same MCS
        return ranking(results)
    view = results.looking_at(rate=rate)
    present = [cube for cube in view.schemes if cube.covers(nu_max_hz=view.nu_max_hz)]
    return ranking(view, None if baseline_of(view) in present else next(iter(present), None))


def headline_gains(results: Results) -> pd.DataFrame:
    """The ranking of the schemes that have a gain worth quoting, by length of frame."""
    if len(views := results.by_frame()) > 1:
        return joined([headline_gains(view) for view in views])
    table = ranking(results).query("scheme != baseline").dropna(subset="gain_db")
    is_sought = results.searches or results.comparison()
    return table if is_sought or any(table.gain_high - table.gain_low <= ROUGH_DB) else table[:0]


def headline_gain(results: Results) -> pd.Series | None:
    """The largest of a rival."""
    gains = headline_gains(results)
    gains = gains[gains.scheme.isin([own.label for own in rivals(results)])]
    return gains.iloc[0] if len(gains) else None


def has_ranking(results: Results) -> bool:
    """Whether the study measured them, or its grid gives them closely enough."""
    return bool(results.comparison() or results.searches or len(headline_gains(results)))


def has_crossing(results: Results) -> bool:
    """Whether the ranking have a TPNR for the baseline or a rival."""
    if not has_ranking(results):
        return False
    known = set(ranking(results).dropna(subset="tpnr_db").scheme)
    return any(own.label in known for own in (baseline_of(results), *rivals(results)))
