"""Plots the schemes' gains in dB at equal rate: as bars, against Doppler, and against rate."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ddsense.cubes.reading import Results, joined
from ddsense.report.figures import layout, style
from ddsense.report.figures.layout import Drawing
from ddsense.report.numbers import estimate_text, typeset
from ddsense.tables.gain import baseline_of, bounded, has_crossing, measured_gains, quoted_columns, ranking

TPNR = ["tpnr_db", "tpnr_low", "tpnr_high"]
LINE_INCHES = 0.125
NO_BASELINE = "0.9"


def gain_label(results: Results, table: pd.DataFrame) -> str:
    gain = "Gain net of back-off" if "net_gain_db" in table else "Gain"
    return f"{gain} (dB) over\n" + layout.plain(f"“{baseline_of(results).title}”", 38)


def tpnr_label(results: Results) -> str:
    return f"TPNR required for BLER {results.target_bler:g} (dB)"


def gain(results: Results) -> Drawing | None:
    """Draws a bar for each scheme's SNR gain over the baseline or, if none is known, the SNR it needs."""
    if not has_crossing(results) or len(table := ranking(results)) < 2:
        return None
    has_gains, baseline = table.gain_db.count() > 1, baseline_of(results).label
    numbers = table[quoted_columns(table) if has_gains else TPNR].to_numpy(float)
    names = [layout.plain(results.titles[label], 36) for label in table.scheme]
    # Each bar lies below its scheme's name. Positions are in lines of text from the top.
    rows = np.cumsum([name.count("\n") + 2.5 for name in names])
    figure, (axes,) = layout.new_figure(1.0 + LINE_INCHES * (rows[-1] + 1))
    styles, missing = style.scheme_styles(results), set(table.scheme[table.status == "infeasible"])
    text: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "va": "bottom", "fontsize": 7}
    for y, label, name, (value, low, high) in zip(rows, table.scheme, names, numbers, strict=True):
        colour, is_zero = styles[label]["color"], has_gains and label == baseline
        quoted = typeset(estimate_text(value, low, high, "+" * int(has_gains))) or "not found"
        quoted = "misses the target" if label in missing else quoted
        axes.text(0, y - 0.55, name, **text)
        axes.text(1, y - 0.55, "baseline" if is_zero else quoted, ha="right", **text)
        axes.axhspan(y - 0.42, y + 0.42, color="0.96", linewidth=0, zorder=0)
        if math.isnan(value):
            continue
        if has_gains:
            axes.barh(y, value, 0.84, color=colour, alpha=0.35, linewidth=0)
            axes.vlines(0, y - 0.42, y + 0.42, color="black", linewidth=0.6)
        _error_bars(axes, [value], [y], xerr=[[value - low], [high - value]], **styles[label])
    axes.set(ylim=(rows[-1] + 0.8, 0.6), yticks=[])
    x_label = gain_label(results, table) if has_gains else tpnr_label(results)
    axes.set_xlabel(x_label if len(x_label) > 52 else x_label.replace("\n", " "))
    axes.use_sticky_edges = False
    axes.locator_params("x", steps=[1, 2, 5, 10])
    axes.spines["left"].set_visible(False)
    axes.grid(False)
    rate = layout.rates_text(table.peak_se[table.scheme == baseline])
    figure.suptitle(f"{layout.setting(results, nu_max_hz=results.nu_max_hz)}\n{rate}, {_terms(results)}")
    return Drawing(figure, table)


def _terms(results: Results) -> str:
    """Returns the part of a title that gives the target BLER and the confidence level."""
    confidence = baseline_of(results).sampling.confidence
    return f"BLER {results.target_bler:g}, {100 * confidence:g}% intervals"


def _error_bars(axes: Axes, x: Any, y: Any, **options: Any) -> None:
    axes.errorbar(x, y, elinewidth=0.8, capsize=1.8, capthick=0.8, **options)


def against_doppler(of_gain: bool, results: Results) -> Drawing | None:
    """Plots each scheme's SNR gain, if `of_gain`, or else its required SNR against Doppler, a panel a rate.

    Only a study in `mode: compare` has this figure.
    """
    if not results.compares:
        return None
    baseline = baseline_of(results)
    goals = sorted({goal for _, goal in baseline.comparisons})
    tables = [
        joined([measured_gains(results, baseline, (at, goal)) for at in results.dopplers]) for goal in goals
    ]
    panels = [(layout.rates_text(rows.peak_se[rows.scheme == baseline.label]), rows) for rows in tables]
    return _curves(results, panels, of_gain, *layout.motion(results))


def gain_vs_rate(results: Results) -> Drawing | None:
    if not results.compares:
        return None
    baseline = baseline_of(results)
    places = (place for place in baseline.comparisons if place[0] == results.nu_max_hz)
    table = joined([measured_gains(results, baseline, place) for place in places]).sort_values("peak_se")
    panel = layout.doppler_name(results, results.nu_max_hz), table
    return _curves(results, [panel], True, "peak_se", "Rate (bit/s/Hz)")


def _curves(
    results: Results, panels: list[tuple[str, pd.DataFrame]], of_gain: bool, x: str, x_label: str
) -> Drawing | None:
    """Plots each scheme's SNR gain, if `of_gain`, or else its required SNR against the table column `x`.

    `panels` has the title and the table of each panel.
    """
    panels = [(title, bounded(rows)) for title, rows in panels]
    table, baseline = joined([rows for _, rows in panels]), baseline_of(results)
    names = quoted_columns(table) if of_gain else TPNR
    shown = [label for label in results.labels if not (of_gain and label is baseline)]
    if table[names[0]][table.scheme.isin([label.label for label in shown])].isna().all():
        return None
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    width = layout.PAGE_INCHES if columns > 1 else layout.COLUMN_INCHES
    figure, axes = layout.panels(len(panels), columns, 2.0, width)
    styles, remarks = style.scheme_styles(results), dict[str, Artist]()
    for panel, (title, rows) in zip(axes, panels, strict=True):
        for number, label in enumerate(shown):
            curve = rows[rows.scheme == label.label]
            value, low, high = curve[names].T.to_numpy(float)
            _error_bars(panel, curve[x], value, yerr=[value - low, high - value], **styles[label.label])
            if len(missed := curve[x][curve.status == "infeasible"]):
                height = 0.03 + 0.035 * number  # at the plot's worse edge: low gain, or high TPNR
                heights = [height if of_gain else 1 - height] * len(missed)
                cross: dict[str, Any] = {"marker": "x", "linestyle": "", "markersize": 4}
                colour = styles[label.label]["color"]
                panel.plot(missed, heights, transform=panel.get_xaxis_transform(), color=colour, **cross)
                remarks["never meets the target"] = Line2D([], [], color="0.3", **cross)
        if of_gain:
            panel.axhline(0, color="black", linewidth=0.7, zorder=1.8)
            if _shade_unknown(panel, rows[rows.scheme == baseline.label], x):
                remarks["the baseline has no clear crossing"] = Patch(color=NO_BASELINE)
        panel.set_title(title)
        panel.locator_params("y", steps=[1, 2, 5, 10])
    axes[0].margins(y=0.05 + 0.04 * len(shown) * ("never meets the target" in remarks))
    layout.tick_on(axes[0], sorted(set(table[x].round(2))), most=7 if columns < 3 else 5)
    for panel in axes[-columns:]:
        panel.set_xlabel(x_label)
    for panel in axes[::columns]:
        panel.set_ylabel(gain_label(results, table) if of_gain else tpnr_label(results))
    place = layout.setting(results)
    figure.suptitle(place + ("\n" if len(place) > 18 and columns == 1 else ", ") + _terms(results))
    entries = [*layout.scheme_entries(results, shown), *((mark, text) for text, mark in remarks.items())]
    layout.legend_below(figure, entries, 4 if columns > 1 else 2)
    return Drawing(figure, table, "nu_max_hz" if x != "peak_se" else "rate" if "rate" in table else "mcs")


def _shade_unknown(axes: Axes, baseline: pd.DataFrame, x: str) -> bool:
    """Shades the x values where the baseline's required SNR is unknown, and returns whether there are any."""
    unknown, reach = baseline[x][baseline.tpnr_db.isna()], 0.03 * np.ptp(baseline[x].to_numpy())
    for at in unknown:
        axes.axvspan(at - reach, at + reach, color=NO_BASELINE, linewidth=0, zorder=0)
    return bool(len(unknown))
