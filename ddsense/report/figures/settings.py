"""Plots gain, required SNR and spectral efficiency against a swept waveform or channel parameter."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ddsense.cubes.reading import Results, joined, value_text
from ddsense.cubes.variables import describe_setting
from ddsense.report.figures import layout, style
from ddsense.report.figures.gains import gain_label, tpnr_label
from ddsense.report.figures.layout import Drawing
from ddsense.report.figures.style import AXIS_LABELS
from ddsense.tables.gain import has_ranking, headline_rate, quoted_columns, ranking, tpnrs_needed
from ddsense.tables.optimum import as_table, optima

WIDE_RANGE = 8  # the largest value over the smallest, from which the axis is logarithmic


def se_vs_setting(key: str, results: Results) -> Drawing | None:
    cell = results.tpnr_db, results.nu_max_hz
    tables = [
        as_table([optima(cube)[cell]]).pipe(cube.with_speeds).assign(**{key: value})
        for value in results.axes[key]
        for cube in results.at_setting(**{key: value}).covering(tpnr_db=cell[0], nu_max_hz=cell[1])
    ]
    if not any(table.se.any() for table in tables):
        return None
    drawing = _draw(key, results, joined(tables), ["se", "se_low", "se_high"])
    axes = drawing.figure.axes[0]
    layout.scale_se(axes, drawing.table)
    axes.set_ylabel(AXIS_LABELS["se"])
    drawing.figure.suptitle(layout.setting(results, *cell, without=key))
    return drawing


def tpnr_vs_setting(key: str, results: Results) -> Drawing | None:
    if not (results.searches or results.compares):
        return None
    table = _at_each_value(key, results, partial(tpnrs_needed, rate=headline_rate(results)))
    return _at_one_rate(key, results, table, ["tpnr_db", "tpnr_low", "tpnr_high"], tpnr_label(results))


def gain_vs_setting(key: str, results: Results) -> Drawing | None:
    if len(results.labels) < 2 or not has_ranking(results):
        return None
    table = _at_each_value(key, results, ranking)
    return _at_one_rate(key, results, table, quoted_columns(table), gain_label(results, table))


def _at_each_value(key: str, results: Results, table_of: Callable[[Results], pd.DataFrame]) -> pd.DataFrame:
    """Returns the tables that `table_of` gives at each value of the swept parameter `key`, as one table."""
    return joined([table_of(results.at_setting(**{key: at})).assign(**{key: at}) for at in results.axes[key]])


def _at_one_rate(key: str, results: Results, table: pd.DataFrame, names: list[str], y: str) -> Drawing | None:
    """Plots the gains or required SNRs in the columns `names` against the swept parameter `key`.

    `y` is the label of the y axis. Without any known value the result is None.
    """
    if table[names[0]].isna().all():
        return None
    drawing = _draw(key, results, table, names)
    drawing.figure.axes[0].set_ylabel(y)
    place = layout.setting(results, nu_max_hz=results.nu_max_hz, without=key)
    drawing.figure.suptitle(f"{place}, {layout.rates_text(table.peak_se)}")
    return drawing


def _draw(key: str, results: Results, table: pd.DataFrame, names: list[str]) -> Drawing:
    """Plots one curve for each scheme against the swept parameter `key`.

    `names` are the table's columns for the estimate and its lower and upper limits. If the parameter's values
    are words, they have no order, and no line joins the points.
    """
    values, styles = results.axes[key], style.scheme_styles(results)
    words = any(isinstance(value, str | bool) for value in values)
    cubes = [cube for cube in results.labels if cube.label in set(table.scheme)]
    figure, (axes,) = layout.new_figure(2.75)
    for number, cube in enumerate(cubes):
        rows, look = table[table.scheme == cube.label], styles[cube.label]
        beside = 0.4 * ((number + 0.5) / len(cubes) - 0.5)
        x = rows[key].map(values.index) + beside if words else rows[key]
        look = look | {"linestyle": ""} if words else look
        value, low, high = rows[names].T.to_numpy(float)
        layout.curve(axes, x, value, low, high, bars=words, **look).set(clip_on=False, in_layout=False)
    if words:
        axes.set_xticks(range(len(values)), [layout.plain(value_text(key, value)) for value in values])
        axes.set_xlim(-0.5, len(values) - 0.5)
        axes.tick_params("x", labelrotation=45 if len(values) > 5 else 0)
    elif values[0] > 0 and values[-1] >= WIDE_RANGE * values[0] and len(set(np.diff(values))) > 1:
        axes.set_xscale("log")
        ticks = values[:: -(-len(values) // 7)]
        axes.set_xticks(ticks, [f"{value:g}" for value in ticks])
        axes.minorticks_off()
    else:
        layout.tick_on(axes, values)
    unit, name = describe_setting(key)
    axes.set_xlabel(name[0].upper() + name[1:] + (f" ({unit})" if unit else ""))
    layout.scheme_legend(figure, results, cubes)
    return Drawing(figure, table[["scheme", key, *table.columns.drop(["scheme", key])]])
