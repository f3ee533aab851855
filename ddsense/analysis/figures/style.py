"""One look for all figures, and one style a scheme."""

import io
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from ddsense.analysis.cube import CEILING, PAPERS_SCHEME, TURBO, Cube
from ddsense.analysis.results import Results

COLUMN_INCHES = 3.5
PAGE_INCHES = 7.16
RC: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 8,
    "figure.labelsize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 2.4,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.35,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.91",
    "grid.linewidth": 0.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.4,
    "lines.markeredgewidth": 0.8,
    "hatch.linewidth": 0.4,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}
NU_MAX = r"$\nu_\mathrm{max}$"
AXIS_LABELS = {
    "nu_max_hz": f"Maximum Doppler shift {NU_MAX} (Hz)",
    "tpnr_db": "TPNR (dB)",
    "pdr_db": "PDR (dB)",
    "se": "Spectral efficiency (bit/s/Hz)",
}

# From Okabe and Ito's palette and Tol's muted one. Markers tell the schemes apart without colour. A type has
# a look for its first label and a related one for its second.
LOOKS = {
    "dd_sensing": [("#0072B2", "o"), ("#332288", "p")],
    "dd_turbo": [("#D55E00", "D"), ("#8A3D00", "d")],
    "comb_turbo": [("#E69F00", "*"), ("#999933", "X")],
    "zak_otfs": [("#56B4E9", "x"), ("#3A87B5", "+")],
    "ofdm_symbol": [("#009E73", "s"), ("#005C43", "P")],
    "ofdm_slot": [("#CC79A7", "^"), ("#882255", "v")],
    "ofdm_slot_turbo": [("#44AA99", "h"), ("#117733", "H")],
    CEILING: [("#000000", "."), ("#777777", "|")],
}
SPARE_LOOKS = list(zip(("#555555", "#AA4499", "#CC6677", "#661100", "#6699CC") * 3, "<>8" * 5, strict=True))
# For curves of one scheme that differ in an ordered setting: steps of viridis.
ORDERED_LOOKS = [("#440154", "o"), ("#3B528B", "s"), ("#21918C", "^"), ("#5EC962", "D"), ("#C9B400", "v")]
HOLLOW: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white", "markeredgewidth": 0.6}


class StyledFigure(Figure):
    """Keeps the look when it is saved later, and shows itself in a notebook that has not loaded pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(RC):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=160)
        return image.getvalue()


@dataclass(frozen=True)
class Drawing:
    """A figure and the numbers in it."""

    figure: Figure
    table: pd.DataFrame


def scheme_styles(results: Results) -> dict[str, dict[str, Any]]:
    """Keyword arguments for `Axes.plot`, by label. Iterative receivers are solid, and one-pass ones dashed.

    Lengths of frame are drawn apart, so each starts the looks afresh, and a type keeps its colour in all.
    """
    unused, spare = {kind: iter(looks) for kind, looks in LOOKS.items()}, cycle(SPARE_LOOKS)
    styles = {}
    for cube in results.schemes:
        colour, marker = next(unused.get(cube.type, iter(())), None) or next(spare)
        dashes = ":" if cube.type == CEILING else "-" if cube.passes > 1 else "--"
        styles[cube.label] = {"color": colour, "marker": marker, "linestyle": dashes}
    return styles


def restyled(style: dict[str, Any], **changes: Any) -> dict[str, Any]:
    return style | changes


def plain(text: str, width: int = 32) -> str:
    """A user's text, wrapped, and safe from being read as mathematics."""
    return textwrap.fill(text, width).replace("$", r"\$")


def new_figure(
    height: float, rows: int = 1, columns: int = 1, width: float = COLUMN_INCHES, **shared: Any
) -> tuple[Figure, list[Axes]]:
    figure = StyledFigure(figsize=(width, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def panels(
    count: int, columns: int, height: float, width: float = COLUMN_INCHES
) -> tuple[Figure, list[Axes]]:
    """`count` panels on shared axes, each `height` inches high."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure, axes = new_figure(0.9 + rows * height, rows, columns, width, sharex=True, sharey=True)
    for position in range(count, len(axes)):
        axes[position - columns].tick_params(labelbottom=True)
        axes[position].remove()
    return figure, axes[:count]


def curve(axes: Axes, x: Any, y: Any, low: Any, high: Any, bars: bool = False, **style: Any) -> Line2D:
    """A line in the band of its interval. A lone point gets a bar."""
    if len(x) > 1 and not bars:
        axes.fill_between(x, low, high, color=style["color"], alpha=0.12, linewidth=0)
    else:
        axes.vlines(x, low, high, color=style["color"], alpha=0.3, linewidth=1.6)
    return axes.plot(x, y, **style)[0]


def legend_below(figure: Figure, entries: Sequence[tuple[Artist, str]], columns: int = 2) -> None:
    """The figure grows to make room for it."""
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


def in_legend_order(cubes: Sequence[Cube]) -> list[Cube]:
    """The schemes that have a role come first, in the order in which their curves usually lie."""
    roles = {CEILING: 0, **dict.fromkeys(TURBO, 1), PAPERS_SCHEME: 2}
    return sorted(cubes, key=lambda cube: roles.get(cube.type, 3))


def scheme_legend(figure: Figure, results: Results, cubes: Sequence[Cube], columns: int = 2) -> None:
    styles, entries = scheme_styles(results), []
    for cube in in_legend_order(cubes):
        name = (
            f"{cube.label} (paper's, iterative)"
            if cube.label == cube.type == PAPERS_SCHEME and cube.passes > 1
            else cube.title
        )
        entries.append((Line2D([], [], **styles[cube.label]), plain(name)))
    legend_below(figure, entries, columns)


def tick_on(axes: Axes, values: Sequence[float], most: int = 7) -> None:
    """Ticks on the sorted x values themselves if they are few or evenly spaced, else on round numbers."""
    if len(values) <= 3 or np.allclose(np.diff(values), values[1] - values[0]):
        axes.set_xticks(values[:: max(1, -(-len(values) // most))])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(most - 1, steps=[1, 2, 5, 10]))


def scale_se(axes: Axes, table: pd.DataFrame) -> None:
    """A wide interval may leave the plot rather than flatten the curves."""
    top = min(table.se_high.max(), 1.3 * table.se.max()) or table.se_high.max() or 1.0
    axes.set_ylim(0, 1.04 * top)
    axes.locator_params("y", steps=[1, 2, 5, 10])


def motion(results: Results) -> tuple[str, str]:
    """The column to put on an axis in place of the Doppler, and its label."""
    if results.speeds:
        return "speed_kmh", f"Speed (km/h) at {results.carrier_ghz:g} GHz"
    return "nu_max_hz", AXIS_LABELS["nu_max_hz"]


def doppler_name(results: Results, nu_max_hz: float) -> str:
    return ("" if nu_max_hz in results.speeds else f"{NU_MAX} = ") + results.doppler_text(nu_max_hz)


def bler_axis(axes: Axes, target_bler: float, blers: pd.Series) -> None:
    """A logarithmic axis down to the lowest BLER that was measured, with a line at the target."""
    lowest = float(blers.where(blers > 0, 1.0).min())
    axes.set_yscale("log")
    axes.set_ylim(min(target_bler / 8, lowest / 2), 1.3)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.axhline(target_bler, color="0.45", linewidth=0.6, linestyle="--")


def remark(axes: Axes, text: str) -> None:
    """Says why a plot is empty."""
    axes.text(0.5, 0.55, text, transform=axes.transAxes, ha="center", va="center", color="0.3", fontsize=7)


def setting(
    results: Results, tpnr_db: float | None = None, nu_max_hz: float | None = None, without: str = ""
) -> str:
    """A title: the channel, and what the figure holds fixed. It takes a second line if it is long."""
    name = ", ".join(filter(None, [results.setting_name(without), results.frame_name]))
    parts = [] if tpnr_db is None else [f"TPNR {tpnr_db:g} dB"]
    parts += [] if nu_max_hz is None else [doppler_name(results, nu_max_hz)]
    return ("\n" if len(name) > 18 else ", ").join(filter(None, [plain(name, 56), ", ".join(parts)]))


def name_panel(axes: Axes, cube: Cube, detail: str = "") -> None:
    axes.set_title("\n".join(filter(None, [plain(cube.title, 29), detail])), fontsize=7, pad=3)


def label_panels(figure: Figure, axes: list[Axes], x: str, y: str, title: str) -> None:
    """For panels in two columns."""
    for panel in axes[len(axes) % 2 - 2 :]:
        panel.set_xlabel(x)
    figure.supylabel(y)
    figure.suptitle(title)


def spread(values: list[float], most: int) -> list[float]:
    """At most `most` of the sorted `values`, evenly over their range, both ends included."""
    if len(values) <= most:
        return values
    marks = (values[0] + step * (values[-1] - values[0]) / (most - 1) for step in range(most))
    return sorted({min(values, key=lambda value: abs(value - mark)) for mark in marks})
