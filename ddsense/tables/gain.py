"""Computes gain.csv: how many dB less TPNR (total SNR) each scheme needs than a baseline, at equal rate.

A gain is measured by a paired comparison (of schemes on the same channels) where the study made one, and is
otherwise interpolated between MCSs.
"""

import numpy as np
import pandas as pd

from ddsense.cubes.comparisons import completed
from ddsense.cubes.cube import Cube, Label
from ddsense.cubes.reading import Results, joined
from ddsense.study.leads import BASELINES
from ddsense.tables.between_rates import AtRate, at_rate, needed
from ddsense.tables.comparison import comparison_table

# Gains read off a grid are not quoted in the answer if all their intervals are wider than this.
ROUGH_DB = 5.0
COLUMNS = [
    *("scheme", "baseline", "nu_max_hz", "peak_se", "gain_db", "gain_low", "gain_high"),
    *("tpnr_db", "tpnr_low", "tpnr_high", "baseline_tpnr_db", "interpolation_db"),
]


def baseline_of(results: Results) -> Label:
    """Returns the scheme over which gains are quoted.

    In `mode: compare` it is the study's first. Otherwise it is the first CP-OFDM scheme, or else the first of
    any type, and a real receiver is always preferred to a genie-aided one.
    """
    if results.compares:
        return results.labels[0]
    return min(results.labels, key=lambda label: (label.knows_more, label.type not in BASELINES))


def candidates(results: Results) -> list[Label]:
    """Returns the schemes whose gain the report may lead with: all real receivers except the baseline.

    If there are none, the bounds (genie-aided receivers) are returned instead.
    """
    others = [label for label in results.labels if label is not baseline_of(results)]
    return [label for label in others if not label.knows_more] or others


def measured_gains(results: Results, baseline: Label, place: tuple[float, int] | None = None) -> pd.DataFrame:
    """Returns a table of each scheme's SNR gain over `baseline`, as measured in one comparison at one rate.

    `place` is the comparison's Doppler in Hz and an index into the grid's rates or MCSs, by default those
    that the report leads with. The baseline has a row too. The table is empty if the baseline took no part in
    that comparison.
    """
    found = results.comparison(place)
    if (first := found.get(baseline.label)) is None:
        return pd.DataFrame(columns=COLUMNS)
    compared = {at.label: completed(found[at.label], at) for at in results.labels if at.label in found}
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
    """Returns a table of the SNR gain in dB of the scheme `cube` over `baseline` at `rate` bit/s/Hz.

    The gain is interpolated between MCSs, with a row for each Doppler that both have. The confidence interval
    combines the worst-case limits of both required SNRs, so it holds at any correlation.
    """
    dopplers = [nu_max_hz for nu_max_hz in cube.axis("nu_max_hz") if baseline.covers(nu_max_hz=nu_max_hz)]

    def at_dopplers(side: Cube) -> AtRate:
        rows = [side.positions["nu_max_hz"][at] for at in dopplers]
        return AtRate(*(values[rows] for values in at_rate(side, rate)))

    scheme, base = at_dopplers(cube), at_dopplers(baseline)
    with np.errstate(invalid="ignore"):
        gain = base.tpnr_db - scheme.tpnr_db, base.low - scheme.high, base.high - scheme.low
    numbers = *gain, *scheme[:3], base.tpnr_db, scheme.allowance + base.allowance
    values = cube.label, baseline.label, np.array(dopplers, float), rate
    columns = (*values, *(np.where(np.isfinite(column), column, np.nan) for column in numbers))
    return cube.with_speeds(pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))))


def gain_table(results: Results, baseline: Label | None = None) -> pd.DataFrame:
    """Returns the rows of gain.csv: each scheme's SNR gain in dB over a baseline, by Doppler and rate.

    Without a `baseline`, the schemes of each frame length are compared with a default baseline of that
    length.
    """
    views = results.by_frame()
    if baseline is None and len(views) > 1:
        return joined([gain_table(view) for view in views])
    baseline = baseline or baseline_of(results)
    if not isinstance(baseline, Cube):
        return joined([measured_gains(results, baseline, place) for place in baseline.comparisons])
    base_view = next(view for view in views if baseline in view.labels)
    measured, common = measured_gains(base_view, baseline), {headline_rate(view) for view in views}
    tables = [pd.DataFrame(columns=COLUMNS)]
    for cube in (cube for cube in results.schemes if cube is not baseline):
        paired = measured[measured.scheme == cube.label]
        rows = [paired]
        if len(cube.axis("tpnr_db")) > 1:  # at the answer's rates, and at the rate of each of its MCSs
            rates = sorted({*common, *cube.arrays["peak_se"].max(axis=1).tolist()})
            table = pd.concat([gains_at(cube, baseline, rate) for rate in rates]).dropna(subset="gain_db")
            rows.append(table[~(table.nu_max_hz.isin(paired.nu_max_hz) & (table.peak_se == results.rate))])
        tables.append(joined(rows).sort_values(["nu_max_hz", "peak_se"], kind="stable"))
    return joined(tables)


def headline_rate(results: Results) -> float:
    """Returns the rate, in bit/s/Hz, at which the report's main result quotes SNR gains.

    It is `results.rate` if the user asked for that rate, or if the study measured gains directly at it.
    Otherwise it is the rate nearest to `results.rate` at which the required SNR is known for both the
    baseline and another scheme.
    """
    baseline = baseline_of(results)
    if "rate" in results.chosen or results.comparison() or not isinstance(baseline, Cube):
        return results.rate
    others = [label for label in candidates(results) if isinstance(label, Cube)] or [baseline]
    rates = {rate for cube in results.schemes for rate in cube.arrays["peak_se"].ravel().tolist()}
    for rate in [results.rate, *sorted(rates, key=lambda rate: abs(np.log(rate / results.rate)))]:
        has_one = (np.isfinite(needed(cube, rate, results.nu_max_hz)[0]) for cube in [baseline, *others])
        if len(baseline.axis("tpnr_db")) == 1 or (next(has_one) and any(has_one)):
            return rate
    return results.rate


def quoted_columns(table: pd.DataFrame) -> list[str]:
    """Returns the names of the table's columns for the gain in dB and its two confidence limits.

    With a power amplifier they are those of the net gain, which includes the saving in back-off.
    """
    return [f"net_{name}" if f"net_{name}" in table else name for name in COLUMNS[4:7]]


def bounded(table: pd.DataFrame) -> pd.DataFrame:
    """Returns `table` with NaN in place of every gain or TPNR (total SNR) that has neither confidence limit.

    Such an estimate arises from an error floor near the target BLER, and would look exact.
    """
    triples = [COLUMNS[4:7], quoted_columns(table), COLUMNS[7:10]]
    return table.assign(
        **{name: table[name].where(table[ends].notna().any(axis=1)) for name, *ends in triples}
    )


def ranking(results: Results, baseline: Label | None = None) -> pd.DataFrame:
    """Returns a table of each scheme's SNR gain over `baseline`, the best first.

    The gains are at the rate and Doppler that the report leads with. `results` must hold schemes of one frame
    length, unless the study is in `mode: compare`.
    """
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
    """Returns a table of the TPNR (total SNR) that each scheme needs for `rate` bit/s/Hz.

    The Doppler is `results.nu_max_hz`. Unlike `ranking`, this also works at a Doppler at which the baseline
    was not simulated.
    """
    if results.compares:  # every view has the same rate, or the same MCS, so `rate` is not needed
        return ranking(results)
    view = results.looking_at(rate=rate)
    present = [cube for cube in view.schemes if cube.covers(nu_max_hz=view.nu_max_hz)]
    return ranking(view, None if baseline_of(view) in present else next(iter(present), None))


def headline_gains(results: Results) -> pd.DataFrame:
    """Returns the SNR gains that are precise enough for the report, best first within each frame length.

    The baseline's row and the schemes without a gain are left out.
    """
    if len(views := results.by_frame()) > 1:
        return joined([headline_gains(view) for view in views])
    table = ranking(results).query("scheme != baseline").dropna(subset="gain_db")
    is_sought = results.searches or results.comparison()
    return table if is_sought or any(table.gain_high - table.gain_low <= ROUGH_DB) else table[:0]


def headline_gain(results: Results) -> pd.Series | None:
    """Returns the row of the largest SNR gain over the baseline, which the report leads with, or None."""
    gains = headline_gains(results)
    gains = gains[gains.scheme.isin([label.label for label in candidates(results)])]
    return gains.iloc[0] if len(gains) else None


def has_ranking(results: Results) -> bool:
    """Returns whether the study's results are precise enough to rank its schemes by SNR gain.

    They are if the study measured gains directly, or searched for the required SNRs. Otherwise at least one
    gain, interpolated from the grid, must have a confidence interval at most `ROUGH_DB` wide.
    """
    return bool(results.comparison() or results.searches or len(headline_gains(results)))


def has_crossing(results: Results) -> bool:
    """Returns whether the schemes can be ranked by SNR gain, and the required SNR of at least one is known.

    It is known where the BLER curve crosses the target BLER. A genie-aided receiver counts only if it is the
    baseline, or if all schemes other than the baseline are genie-aided.
    """
    if not has_ranking(results):
        return False
    known = set(ranking(results).dropna(subset="tpnr_db").scheme)
    return any(label.label in known for label in (baseline_of(results), *candidates(results)))
