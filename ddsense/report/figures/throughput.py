"""Throughput with retransmissions against TPNR."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist

from ddsense.cubes.cube import Cube
from ddsense.cubes.reading import Results, joined
from ddsense.report.figures import layout, style
from ddsense.report.figures.layout import Drawing
from ddsense.report.figures.style import AXIS_LABELS
from ddsense.study.focus import spread

MOST_CURVES = 6
_NAMES = ["frames", "throughput", "throughput_low", "throughput_high"]


def _best_curve(cube: Cube, nu_max_hz: float, mcs: int) -> pd.DataFrame:
    """Of the PDR and variant that deliver most over the TPNRs at which they were simulated."""
    points = cube.data.sel(nu_max_hz=nu_max_hz, mcs=mcs)
    delivered = (points.throughput * points.peak_se).sum("tpnr_db")
    table = points[_NAMES].isel(delivered.argmax(...)).to_dataframe().reset_index()
    table = table.assign(scheme=cube.label).replace({"pdr_db": {-np.inf: np.nan}})
    return table.loc[
        table.frames > 0, ["scheme", "tpnr_db", "nu_max_hz", "pdr_db", "mcs", "variant", *_NAMES]
    ]


def throughput_vs_tpnr(results: Results) -> Drawing | None:
    nu_max_hz = results.nu_max_hz
    cubes = [
        cube for cube in results.schemes if "throughput" in cube.arrays and cube.covers(nu_max_hz=nu_max_hz)
    ]
    if not cubes:
        return None
    figure, (axes,) = layout.new_figure(2.6)
    styles, tables = style.scheme_styles(results), []
    entries: list[tuple[Artist, str]] = []
    for cube in cubes:
        tried = cube.arrays["frames"][:, cube.positions["nu_max_hz"][nu_max_hz]].any(axis=(0, 1, 3))
        shown = spread(cube.arrays["mcs"][tried].tolist(), max(MOST_CURVES // len(cubes), 2))
        for mcs, (_, marker) in zip(
            shown, [(None, styles[cube.label]["marker"]), *style.ORDERED_LOOKS], strict=False
        ):
            tables.append(rows := _best_curve(cube, nu_max_hz, int(mcs)))
            look = style.restyled(styles[cube.label], marker=marker)
            line = layout.curve(axes, rows.tpnr_db, *(rows[name] for name in _NAMES[1:]), **look)
            entries.append((line, layout.plain(f"{cube.label}, MCS {mcs}")))
    axes.set(xlabel=AXIS_LABELS["tpnr_db"], ylabel="Throughput, of the maximum", ylim=(0, 1.03))
    figure.suptitle(layout.setting(results, nu_max_hz=nu_max_hz))
    layout.legend_below(figure, entries)
    return Drawing(figure, joined(tables))
