"""Provides the parts that all figures share: panels, axes, curves, legends and titles."""

import io
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from ddsense.cubes.cube import CEILING, TURBO, Label
from ddsense.cubes.reading import Results
from ddsense.report.figures.style import AXIS_LABELS, NU_MAX, RC, scheme_styles
from ddsense.study.leads import PAPERS_SCHEME

COLUMN_INCHES = 3.5
PAGE_INCHES = 7.16
AnyLabel = TypeVar("AnyLabel", bound=Label)


class StyledFigure(Figure):
    """This figure keeps ddsense's style when it is saved later, and displays in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(RC):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=160)
        return image.getvalue()


@dataclass(frozen=True)
class Drawing:
    """Holds a figure and the table of its numbers. `along` names the table's column that is on the x axis."""

    figure: Figure
    table: pd.DataFrame
    along: str = ""

    @property
    def is_telling(self) -> bool:
        """Returns whether the figure is worth saving, which it is not if its curves have only one point."""
        return not self.along or self.table[self.along].nunique() > 1


def plain(text: str, width: int = 32) -> str:
    """Returns `text` wrapped to `width` characters, with `$` escaped so that matplotlib sees no formula."""
    return textwrap.fill(text, width).replace("$", r"\$")


def new_figure(
    height: float, rows: int = 1, columns: int = 1, width: float = COLUMN_INCHES, **shared: Any
) -> tuple[Figure, list[Axes]]:
    figure = StyledFigure(figsize=(width, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def panels(
    count: int, columns: int, height: float, width: float = COLUMN_INCHES
) -> tuple[Figure, list[Axes]]:
    """Returns a new figure and its `count` panels, which share their axes and are `height` inches high."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure, axes = new_figure(0.9 + rows * height, rows, columns, width, sharex=True, sharey=True)
    for position in range(count, len(axes)):
        axes[position - columns].tick_params(labelbottom=True)
        axes[position].remove()
    return figure, axes[:count]


def curve(axes: Axes, x: Any, y: Any, low: Any, high: Any, bars: bool = False, **style: Any) -> Line2D:
    """Plots `y` against `x` with a confidence band from `low` to `high`, and returns the plotted line.

    Error bars replace the band if `bars` is set or there is only one point.
    """
    if len(x) > 1 and not bars:
        axes.fill_between(x, low, high, color=style["color"], alpha=0.12, linewidth=0)
    else:
        axes.vlines(x, low, high, color=style["color"], alpha=0.3, linewidth=1.6)
    return axes.plot(x, y, **style)[0]


def legend_below(figure: Figure, entries: Sequence[tuple[Artist, str]], columns: int = 2) -> None:
    """Adds a legend below the plots, in as many of `columns` as fit, and heightens the figure for it."""
    if not entries:
        return
    handles, names = zip(*entries, strict=True)
    for count in range(min(columns, len(entries)), 0, -1):
        # Placeholders, because matplotlib may drop a name that starts with an underscore.
        legend = figure.legend(handles, ["x"] * len(names), loc="outside lower center", ncols=count)
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(name)
        extent = legend.get_window_extent()
        if extent.width <= figure.bbox.width or count == 1:
            figure.set_figheight(figure.get_figheight() + extent.height / figure.dpi)
            return
        legend.remove()


def in_legend_order(cubes: Sequence[AnyLabel]) -> list[AnyLabel]:
    """Returns the schemes in the order in which their curves usually lie, from the top.

    Perfect CSI comes first, then the turbo receivers, then the paper's scheme, and then all others.
    """
    roles = {CEILING: 0, **dict.fromkeys(TURBO, 1), PAPERS_SCHEME: 2}
    return sorted(cubes, key=lambda cube: roles.get(cube.type, 3))


def scheme_entries(results: Results, labels: Sequence[Label]) -> list[tuple[Artist, str]]:
    styles = scheme_styles(results)
    return [(Line2D([], [], **styles[cube.label]), plain(cube.title, 54)) for cube in in_legend_order(labels)]


def scheme_legend(figure: Figure, results: Results, labels: Sequence[Label], columns: int = 2) -> None:
    legend_below(figure, scheme_entries(results, labels), columns)


def tick_on(axes: Axes, values: Sequence[float], most: int = 7) -> None:
    """Puts the x ticks on the sorted `values` if they are few or evenly spaced, or else on round numbers."""
    if len(values) <= 3 or np.allclose(np.diff(values), values[1] - values[0]):
        axes.set_xticks(values[:: max(1, -(-len(values) // most))])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(most - 1, steps=[1, 2, 5, 10]))


def scale_se(axes: Axes, table: pd.DataFrame) -> None:
    """Sets the range of a y axis of spectral efficiency, from 0 to just above the table's values.

    A very wide confidence interval is cut off, so that it does not flatten the curves.
    """
    top = min(table.se_high.max(), 1.3 * table.se.max()) or table.se_high.max() or 1.0
    axes.set_ylim(0, 1.04 * top)
    axes.locator_params("y", steps=[1, 2, 5, 10])


def motion(results: Results) -> tuple[str, str]:
    """Returns the table column and axis label for mobility: speed if the study gave any, or else Doppler."""
    if results.speeds:
        return "speed_kmh", f"Speed (km/h) at {results.carrier_ghz:g} GHz"
    return "nu_max_hz", AXIS_LABELS["nu_max_hz"]


def doppler_name(results: Results, nu_max_hz: float) -> str:
    return ("" if nu_max_hz in results.speeds else f"{NU_MAX} = ") + results.doppler_text(nu_max_hz)


def bler_axis(axes: Axes, target_bler: float, blers: pd.Series) -> None:
    """Makes the y axis logarithmic, down to the lowest measured BLER, and draws a line at the target BLER."""
    lowest = float(blers.where(blers > 0, 1.0).min())
    axes.set_yscale("log")
    axes.set_ylim(min(target_bler / 8, lowest / 2), 1.3)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.axhline(target_bler, color="0.45", linewidth=0.6, linestyle="--")


def remark(axes: Axes, text: str) -> None:
    """Writes `text` in the middle of an empty plot, to say why the plot is empty."""
    axes.text(0.5, 0.55, text, transform=axes.transAxes, ha="center", va="center", color="0.3", fontsize=7)


def setting(
    results: Results, tpnr_db: float | None = None, nu_max_hz: float | None = None, without: str = ""
) -> str:
    """Returns a figure's title, which names the channel and the total SNR and Doppler that are held fixed.

    `without` is a swept parameter to leave out. A long title takes two lines.
    """
    name = ", ".join(filter(None, [results.setting_name(without), results.frame_name]))
    parts = [] if tpnr_db is None else [f"TPNR {tpnr_db:g} dB"]
    parts += [] if nu_max_hz is None else [doppler_name(results, nu_max_hz)]
    return ("\n" if len(name) > 18 else ", ").join(filter(None, [plain(name, 56), ", ".join(parts)]))


def rates_text(rates: pd.Series) -> str:
    """Returns the range of `rates` as text, such as `0.98 to 1.02 bit/s/Hz`, or one number if they agree."""
    return " to ".join(dict.fromkeys(f"{rate:.2f}" for rate in (rates.min(), rates.max()))) + " bit/s/Hz"


def name_panel(axes: Axes, label: Label) -> None:
    axes.set_title(plain(label.title, 29), fontsize=7, pad=3)


def label_panels(figure: Figure, axes: list[Axes], x: str, y: str, title: str) -> None:
    """Sets the x label, y label and title of a figure whose panels are in two columns."""
    for panel in axes[len(axes) % 2 - 2 :]:
        panel.set_xlabel(x)
    figure.supylabel(y)
    figure.suptitle(title)
