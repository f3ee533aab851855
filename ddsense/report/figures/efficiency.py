"""Plots the highest spectral efficiency against Doppler, total SNR (TPNR) and pilot-to-data ratio (PDR).

One more figure shows the MCS and PDR that reach it.
"""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ddsense.cubes.cube import CEILING, TURBO, Cube
from ddsense.cubes.reading import Results, joined
from ddsense.report.figures import layout, style
from ddsense.report.figures.layout import Drawing
from ddsense.report.figures.style import AXIS_LABELS
from ddsense.study.focus import spread
from ddsense.study.leads import PAPERS_SCHEME
from ddsense.tables.optimum import as_table, best_of, optima, optima_of


def _at_reference_tpnr(results: Results) -> tuple[list[Cube], pd.DataFrame]:
    """Returns the results of the schemes that were simulated at the report's main TPNR (total SNR).

    With them comes a table of their highest spectral efficiencies at that TPNR, for each Doppler.
    """
    cubes = results.covering(tpnr_db=results.tpnr_db)
    table = optima_of(cubes)
    return cubes, table[table.tpnr_db == results.tpnr_db]


def _draw_se(axes: Axes, results: Results, table: pd.DataFrame, x: str) -> None:
    """Plots each scheme's spectral efficiency, with confidence intervals, against column `x` of `table`."""
    styles = style.scheme_styles(results)
    for cube in results.compared:
        rows = table[table.scheme == cube.label]
        stress = {"linewidth": 1.6, "zorder": 3} if cube.type in (PAPERS_SCHEME, *TURBO) else {}
        # Unclipped, so that a marker at an SE of 0 is seen whole.
        line = layout.curve(
            axes,
            rows[x],
            rows.se,
            rows.se_low,
            rows.se_high,
            bars=x == "pdr_db",
            **styles[cube.label],
            **stress,
        )
        line.set(clip_on=False, in_layout=False)
    layout.tick_on(axes, sorted(set(table[x])))
    if not table.se.any():
        layout.remark(axes, f"no point meets BLER ≤ {results.target_bler:g}")


def se_vs_doppler(results: Results) -> Drawing | None:
    (cubes, table), (x, x_label) = _at_reference_tpnr(results), layout.motion(results)
    if not table.se.any():
        return None
    figure, (axes,) = layout.new_figure(2.75)
    _draw_se(axes, results, table, x)
    layout.scale_se(axes, table)
    title = f"{layout.setting(results, results.tpnr_db)}, BLER ≤ {results.target_bler:g}"
    axes.set(xlabel=x_label, ylabel=AXIS_LABELS["se"])
    figure.suptitle(title)
    layout.scheme_legend(figure, results, cubes)
    return Drawing(figure, table, x)


def se_vs_doppler_by_tpnr(results: Results) -> Drawing | None:
    tpnrs = results.axis("tpnr_db")
    if len(tpnrs) <= 1 or not (table := optima_of(results.compared)).se.any():
        return None
    tpnrs, (x, x_label) = spread(tpnrs, 12), layout.motion(results)
    columns = min(len(tpnrs), 2 if len(tpnrs) == 4 else 3)
    rows = -(-len(tpnrs) // columns)
    figure, axes = layout.new_figure(0.5 + 1.8 * rows, rows, columns, layout.PAGE_INCHES)
    for panel, tpnr_db in zip(axes, tpnrs, strict=False):
        _draw_se(panel, results, table[table.tpnr_db == tpnr_db], x)
        layout.scale_se(panel, table[table.tpnr_db == tpnr_db])
        panel.set_title(f"TPNR {tpnr_db:g} dB")
    for panel in axes[len(tpnrs) - columns : len(tpnrs)]:
        panel.set_xlabel(x_label)
    for panel in axes[len(tpnrs) :]:
        panel.remove()
    figure.supylabel(AXIS_LABELS["se"])
    figure.suptitle(f"{layout.setting(results)}, BLER ≤ {results.target_bler:g}")
    layout.scheme_legend(figure, results, results.compared, columns=4)
    return Drawing(figure, table[table.tpnr_db.isin(tpnrs)], x)


def se_vs_tpnr(results: Results) -> Drawing | None:
    if not results.covering(nu_max_hz=results.nu_max_hz):
        return None
    dopplers = sorted({results.axis("nu_max_hz")[0], results.nu_max_hz})
    table = optima_of(results.compared)
    table = table[table.nu_max_hz.isin(dopplers)]
    if not table.se.any():
        return None
    figure, axes = layout.panels(len(dopplers), 1, 1.75)
    for panel, nu_max_hz in zip(axes, dopplers, strict=True):
        _draw_se(panel, results, table[table.nu_max_hz == nu_max_hz], "tpnr_db")
        panel.set_title(layout.setting(results, nu_max_hz=nu_max_hz))
    layout.scale_se(axes[0], table)
    axes[-1].set_xlabel(AXIS_LABELS["tpnr_db"])
    figure.supylabel(AXIS_LABELS["se"])
    layout.scheme_legend(
        figure, results, [cube for cube in results.compared if cube.label in set(table.scheme)]
    )
    return Drawing(figure, table, "tpnr_db")


def se_vs_pdr(results: Results) -> Drawing | None:
    cell = results.tpnr_db, results.nu_max_hz
    present = results.covering(tpnr_db=cell[0], nu_max_hz=cell[1])
    cubes = [cube for cube in present if cube.has_pilot]
    if not any(optima(cube)[cell].se for cube in cubes):
        return None
    ceilings = [cube for cube in present if cube.type == CEILING]
    ceiling_rows = as_table(optima(cube)[cell] for cube in ceilings)
    styles, tables = style.scheme_styles(results), []
    figure, axes = layout.panels(len(cubes), 2, 1.15 if len(cubes) > 2 else 1.7)
    for panel, cube in zip(axes, cubes, strict=True):
        pdrs = cube.axis("pdr_db")
        rows = as_table(best_of(cube, *cell, [pdr_db]) for pdr_db in pdrs).assign(pdr_db=pdrs)
        tables.append(rows)
        _draw_se(panel, results, rows, "pdr_db")
        unproven = rows[(rows.se > 0) & (rows.se_low == 0)]
        panel.plot(unproven.pdr_db, unproven.se, **styles[cube.label] | style.HOLLOW, zorder=4)
        for label, se in zip(ceiling_rows.scheme, ceiling_rows.se, strict=True):
            panel.axhline(se, **style.restyled(styles[label], marker=""))
        layout.name_panel(panel, cube)
    table = joined([*tables, ceiling_rows])
    layout.tick_on(axes[0], sorted(set(table.pdr_db.dropna())))
    layout.scale_se(axes[0], table)
    layout.label_panels(
        figure, axes, AXIS_LABELS["pdr_db"], AXIS_LABELS["se"], layout.setting(results, *cell)
    )
    layout.scheme_legend(figure, results, ceilings)
    return Drawing(figure, table, "pdr_db")


def chosen_mcs_pdr(results: Results) -> Drawing | None:
    (cubes, table), (x, x_label) = _at_reference_tpnr(results), layout.motion(results)
    if not table.se.any():
        return None
    styles = style.scheme_styles(results)
    figure, axes = layout.new_figure(3.6, 2, sharex=True)
    for panel, name, title in zip(axes, ("mcs", "pdr_db"), ("Best MCS index", "Best PDR (dB)"), strict=True):
        for cube in cubes:
            rows = table[table.scheme == cube.label]
            panel.plot(rows[x], rows[name].astype(float), **styles[cube.label])
        panel.set_ylabel(title)
        panel.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        if table[name].isna().all():
            layout.remark(panel, "no pilot")
            panel.set_yticks([])
    layout.tick_on(axes[1], sorted(set(table[x])))
    axes[1].set_xlabel(x_label)
    figure.suptitle(layout.setting(results, results.tpnr_db))
    layout.scheme_legend(figure, results, cubes)
    return Drawing(figure, table, x)
