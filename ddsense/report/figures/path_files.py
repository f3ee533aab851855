"""Plots the power delay profile and Doppler spectrum of each channel that was given as a file of paths."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ddsense.channel.path_summary import SHOWN_RANGE_DB, PathSummary, summary_name
from ddsense.cubes.path_files import stored_summaries
from ddsense.cubes.reading import Results
from ddsense.report.figures import layout
from ddsense.report.figures.layout import Drawing

_MOST_ROWS = 8
_COLOUR = "#0072B2"


def path_profile(results: Results) -> Drawing | None:
    """Plots the power delay profile and the Doppler spectrum of each file of paths, one row of panels a file.

    At most `_MOST_ROWS` files are drawn, among them that of the channel of `results`. The figure's table has
    all files.
    """
    if not (stored := stored_summaries(results.tree)):
        return None
    here = [summary.name for summary in stored].index(summary_name(results.channel))
    shown = stored[min(here, max(len(stored) - _MOST_ROWS, 0)) :][:_MOST_ROWS]
    figure, axes = layout.new_figure(
        0.5 + 1.4 * len(shown), len(shown), 2, layout.PAGE_INCHES, sharex="col", sharey=True
    )
    tables = {summary.name: _table(summary) for summary in stored}
    top_db = 5 * np.ceil(max(tables[summary.name].power_db.max() for summary in shown) / 5 + 0.2)
    for summary, by_delay, by_doppler in zip(shown, axes[::2], axes[1::2], strict=True):
        _stems(by_delay, tables[summary.name], "delay_ns", top_db - SHOWN_RANGE_DB)
        _stems(by_doppler, tables[summary.name], "doppler_hz", top_db - SHOWN_RANGE_DB)
        by_delay.set(ylabel="Share of power (dB)", ylim=(top_db - SHOWN_RANGE_DB, top_db))
        by_delay.set_title(layout.plain(summary.name, 60), loc="left")
    axes[-2].set_xlabel("Delay (ns)")
    axes[-1].set_xlabel("Doppler shift (Hz)")
    return Drawing(figure, pd.concat(tables.values(), ignore_index=True))


def _table(summary: PathSummary) -> pd.DataFrame:
    """Returns the power delay profile and the Doppler spectrum as one table, with powers in dB.

    Each delay or Doppler bin that has any power gives a row, at the bin's centre.
    """
    parts = []
    for column, powers, low, high in (
        ("delay_ns", summary.delay_powers, 0, summary.last_delay_s * 1e9),
        ("doppler_hz", summary.doppler_powers, -summary.fastest_hz, summary.fastest_hz),
    ):
        bins = np.flatnonzero(powers)
        middles = low + (high - low) * (bins + 0.5) / len(powers)
        parts.append(pd.DataFrame({column: middles, "power_db": 10 * np.log10(np.take(powers, bins))}))
    return pd.concat(parts).assign(file=summary.name)[["file", "delay_ns", "doppler_hz", "power_db"]]


def _stems(axes: Axes, table: pd.DataFrame, column: str, bottom_db: float) -> None:
    """Draws a stem plot of the power in dB against `column`, which is the delay or the Doppler shift.

    The stems rise from `bottom_db`. A weaker row of `table` is drawn as a dot at that level, so it still
    shows.
    """
    rows = table[table[column].notna()]
    levels_db = rows.power_db.clip(lower=bottom_db)
    axes.vlines(rows[column], bottom_db, levels_db, color=_COLOUR, linewidth=0.8)
    axes.plot(rows[column], levels_db, "o", color=_COLOUR, markersize=1.6, clip_on=False)
