"""Maps which scheme has the highest spectral efficiency at each TPNR (total SNR) and Doppler."""

from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from ddsense.cubes.cube import TURBO, Cube
from ddsense.cubes.reading import Results
from ddsense.report.figures import layout, style
from ddsense.report.figures.layout import Drawing
from ddsense.report.figures.style import AXIS_LABELS
from ddsense.tables.optimum import leaders, optima

TIE_COLOUR, EMPTY_COLOUR = "#FFFFFF", "#BBBBBB"
PARTIAL: dict[str, Any] = {"fill": False, "hatch": "////", "edgecolor": "0.6", "linewidth": 0}
MAX_TICKS = 12


def winner_map(results: Results) -> Drawing | None:
    candidates = [cube for cube in results.compared if not cube.knows_more]
    carried = any(best.se for cube in candidates for best in optima(cube).values())
    if len(candidates) < 2 or not carried:
        return None
    groups = {"all schemes": candidates}
    if 1 < len(known := [cube for cube in candidates if cube.type not in TURBO]) < len(candidates):
        groups["without ddsense's turbo receiver"] = known
    height = float(np.clip(0.21 * len(results.axis("tpnr_db")), 1.0, 2.4)) + 0.2
    figure, axes = layout.panels(len(groups), 1, height)
    rows = []
    for panel, (among, cubes) in zip(axes, groups.items(), strict=True):
        rows += [{"among": among, **row} for row in _draw_map(panel, results, cubes)]
        panel.set(ylabel=AXIS_LABELS["tpnr_db"], title=among if len(groups) > 1 else "")
    axes[-1].set_xlabel(layout.motion(results)[1])
    figure.suptitle(f"Highest SE: {layout.setting(results)}, BLER ≤ {results.target_bler:g}")

    table, styles = pd.DataFrame(rows), style.scheme_styles(results)
    entries: list[tuple[Artist, str]] = [
        (Line2D([], [], **style.restyled(styles[cube.label], linestyle="")), layout.plain(cube.title))
        for cube in candidates
        if cube.label in set(table.scheme)
    ]
    for outcome, colour, name in (
        ("tied", TIE_COLOUR, "tied within intervals"),
        ("none", EMPTY_COLOUR, "none meets the target"),
    ):
        if outcome in set(table.outcome):
            entries.append((Patch(facecolor=colour, edgecolor="0.6", linewidth=0.5), name))
    if table.schemes_absent.any():
        entries.append((Patch(**PARTIAL), "not all simulated"))
    layout.legend_below(figure, entries)
    return Drawing(figure, table)


def _draw_map(axes: Axes, results: Results, cubes: list[Cube]) -> list[dict[str, Any]]:
    """Draws a map of which scheme has the highest spectral efficiency at each TPNR (total SNR) and Doppler.

    `cubes` are the schemes' results. A clear winner colours its square. Schemes whose confidence intervals
    overlap the best one's share a white square, in which the best comes first and has a larger marker.
    Returns the rows of the figure's table.
    """
    tpnrs, dopplers = results.axis("tpnr_db"), results.axis("nu_max_hz")
    styles = style.scheme_styles(results)
    colours, marks, rows = np.ones((len(tpnrs), len(dopplers), 3)), defaultdict(list), []
    for (y, tpnr_db), (x, nu_max_hz) in product(enumerate(tpnrs), enumerate(dopplers)):
        absent = sum(not cube.covers(tpnr_db=tpnr_db, nu_max_hz=nu_max_hz) for cube in cubes)
        if absent:
            axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, zorder=1.5, **PARTIAL))
        best = leaders(cubes, tpnr_db, nu_max_hz)
        cell = {"tpnr_db": tpnr_db, "nu_max_hz": nu_max_hz, "schemes_absent": absent}
        if not best:
            colours[y, x] = to_rgb(EMPTY_COLOUR)
            rows.append({**cell, "outcome": "none", "scheme": None, "se": 0, "se_low": 0, "se_high": None})
        elif len(best) == 1:
            colours[y, x] = 0.68 + 0.32 * np.array(to_rgb(styles[best[0].scheme]["color"]))
        for row, (right, up) in zip(best, _places(len(best)), strict=True):
            marks[row.scheme, row is best[0]].append((x + right, y + up))
            numbers = {name: getattr(row, name) for name in ("scheme", "se", "se_low", "se_high")}
            rows.append({**cell, "outcome": "wins" if len(best) == 1 else "tied", **numbers})

    x_edges, y_edges = np.arange(len(dopplers) + 1) - 0.5, np.arange(len(tpnrs) + 1) - 0.5
    axes.pcolormesh(x_edges, y_edges, colours, edgecolors="0.8", linewidth=0.3)
    size = min(5.5, 44 / max(len(dopplers), len(tpnrs)))
    for (label, first), places in marks.items():
        look = style.restyled(styles[label], linestyle="", markersize=size if first else 0.55 * size)
        axes.plot(*zip(*places, strict=True), **look)
    for axis, values in ((axes.xaxis, [results.speeds.get(at, at) for at in dopplers]), (axes.yaxis, tpnrs)):
        ticks = range(0, len(values), -(-len(values) // MAX_TICKS))
        axis.set_ticks(ticks, [f"{values[at]:.5g}".replace("-", "−") for at in ticks])
    axes.tick_params(length=0)
    axes.tick_params("x", labelrotation=45 if len(dopplers) > 8 else 0)
    axes.spines[:].set_visible(False)
    axes.grid(False)
    return rows


def _places(count: int) -> list[tuple[float, float]]:
    """Returns the (x, y) offsets from a map square's centre at which `count` markers fit, in 1 or 2 rows."""
    across = count if count <= 3 else -(-count // 2)
    step = min(0.3, 0.9 / max(across, 1))
    return [
        ((at % across - (across - 1) / 2) * step, 0.0 if across == count else 0.22 - 0.44 * (at // across))
        for at in range(count)
    ]
