"""Plots rate against the required TPNR (total SNR). The horizontal gap between two curves is a gain in dB."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ddsense.cubes.cube import Cube
from ddsense.cubes.reading import Results, joined
from ddsense.report.figures import layout, style
from ddsense.report.figures.layout import Drawing
from ddsense.report.numbers import rounded, typeset
from ddsense.tables.between_rates import at_rate
from ddsense.tables.gain import headline_gain, ranking
from ddsense.tables.required import Required, required, rows_of

ROUGH_DB = 3.0  # an interval wider than this rests on the grid's TPNRs alone


def _frontier(cube: Cube, nu_max_hz: float) -> pd.DataFrame:
    """Returns a scheme's efficient frontier at one Doppler: a table of its MCSs' rates and required SNRs.

    A row is left out if another MCS or choice of options needs less SNR for the same rate or a higher one.
    """
    nu = cube.positions["nu_max_hz"][nu_max_hz]
    rows = rows_of(cube, Required(*(values[[nu]] for values in required(cube))), [nu]).dropna(
        subset="tpnr_db"
    )
    best = np.array([at_rate(cube, rate).tpnr_db[nu] for rate in rows.peak_se])
    tpnrs, rates, variants = (rows[name].to_numpy() for name in ("tpnr_db", "peak_se", "variant"))
    dominated = (tpnrs[:, None] > tpnrs) & (rates[:, None] < rates) & (variants[:, None] != variants)
    return rows[~((tpnrs > best + 1e-9) | dominated.any(axis=1))].sort_values("peak_se")


def rate_vs_required_tpnr(results: Results) -> Drawing | None:
    cubes = [cube for cube in results.schemes if cube.covers(nu_max_hz=results.nu_max_hz)]
    tables = [_frontier(cube, results.nu_max_hz) for cube in cubes]
    if not any(map(len, tables)):
        return None
    figure, (axes,) = layout.new_figure(2.9)
    styles, any_rough = style.scheme_styles(results), False
    for cube, rows in zip(cubes, tables, strict=True):
        look = styles[cube.label]
        rough = ~(rows.tpnr_high - rows.tpnr_low <= ROUGH_DB)
        any_rough |= rough.any()
        firm = rows[~rough]
        axes.hlines(
            firm.peak_se, firm.tpnr_low, firm.tpnr_high, color=look["color"], alpha=0.35, linewidth=1.8
        )
        axes.plot(firm.tpnr_db, firm.peak_se, **look)
        axes.plot(rows.tpnr_db[rough], rows.peak_se[rough], alpha=0.55, zorder=1.9, **look | style.HOLLOW)
    shown = {cube.label for cube, rows in zip(cubes, tables, strict=True) if len(rows)}
    if results.comparison():  # a comparison measures one rate, more precisely than the grid's MCSs
        for row in ranking(results).dropna(subset="tpnr_db").to_dict("records"):
            axes.plot(row["tpnr_db"], row["peak_se"], **styles[row["scheme"]])
            shown.add(row["scheme"])
    _mark_gain(axes, results)
    axes.set(xlabel=f"TPNR required for BLER {results.target_bler:g} (dB)", ylabel="Rate (bit/s/Hz)")
    axes.set_ylim(0, (1.4 if axes.get_legend() else 1.04) * axes.get_ylim()[1])
    axes.locator_params(steps=[1, 2, 5, 10])
    note = f"\nhollow: not known to within ±{ROUGH_DB / 2:g} dB" if any_rough else ""
    figure.suptitle(layout.setting(results, nu_max_hz=results.nu_max_hz) + note)
    layout.scheme_legend(figure, results, [cube for cube in cubes if cube.label in shown])
    return Drawing(figure, joined(tables), "peak_se")


def _mark_gain(axes: Axes, results: Results) -> None:
    """Draws the gain that the report leads with, as a bar between the SNRs that the two schemes need."""
    if (best := headline_gain(results)) is None:
        return
    ends = best.tpnr_db, best.baseline_tpnr_db
    (bar,) = axes.plot(
        ends, [best.peak_se] * 2, color="black", linewidth=0.7, marker="|", markersize=6, zorder=4
    )
    gain = typeset(rounded(best.gain_db, best.gain_low, best.gain_high, "+"))
    scheme, baseline = (results.titles[label] for label in (best.scheme, best.baseline))
    lines = f"{gain} dB{' before back-off' * ('net_gain_db' in best)}:", f"“{scheme}”", f"over “{baseline}”"
    axes.legend([bar], ["\n".join(layout.plain(line, 40) for line in lines)], loc="upper left")
