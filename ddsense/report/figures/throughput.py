"""Plots the throughput with HARQ retransmissions against TPNR (total SNR)."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps

from ddsense.cubes.cube import Cube
from ddsense.cubes.reading import Results, joined
from ddsense.cubes.variables import DIMENSIONS
from ddsense.report.figures import layout
from ddsense.report.figures.layout import Drawing
from ddsense.report.figures.style import AXIS_LABELS

_NAMES = ["frames", "throughput", "throughput_low", "throughput_high"]


def _best_curve(cube: Cube, nu_max_hz: float, mcs: int) -> pd.DataFrame:
    """Returns a table of one MCS's HARQ throughput against TPNR (total SNR), at its best pilot and options.

    The best pilot-to-data power ratio and variant (choice of options) are those whose throughput in bit/s/Hz
    has the largest sum over the simulated TPNRs.
    """
    points = cube.data.sel(nu_max_hz=nu_max_hz, mcs=mcs)
    delivered = (points.throughput * points.peak_se).sum("tpnr_db")
    table = points[[*_NAMES, "peak_se"]].isel(delivered.argmax(...)).to_dataframe().reset_index()
    table = table.assign(scheme=cube.label).replace({"pdr_db": {-np.inf: np.nan}})
    table = table.loc[table.frames > 0, ["scheme", *DIMENSIONS, "peak_se", *_NAMES]]
    return table.assign(
        **{name.replace("throughput", "se"): table[name] * table.peak_se for name in _NAMES[1:]}
    )


def throughput_vs_tpnr(results: Results) -> Drawing | None:
    nu_max_hz = results.nu_max_hz
    cubes = [
        cube for cube in results.schemes if "throughput" in cube.arrays and cube.covers(nu_max_hz=nu_max_hz)
    ]
    if not cubes:
        return None
    table = joined([_best_curve(cube, nu_max_hz, mcs) for cube in cubes for mcs in cube.axis("mcs")])
    mcss = sorted(set(table.mcs))
    colours = dict(zip(mcss, colormaps["viridis"](np.linspace(0, 0.85, len(mcss))), strict=True))
    figure, axes = layout.panels(len(cubes), 1, 1.7)
    lines = {}
    for panel, cube in zip(axes, cubes, strict=True):
        for mcs, rows in table[table.scheme == cube.label].groupby("mcs"):
            look: dict[str, Any] = {"color": colours[mcs], "marker": "os^Dv"[mcss.index(mcs) % 5]}
            lines[mcs] = layout.curve(panel, rows.tpnr_db, rows.se, rows.se_low, rows.se_high, **look)
        panel.set_title(layout.plain(cube.title, 54), fontsize=7)
    layout.scale_se(axes[0], table)
    axes[-1].set_xlabel(AXIS_LABELS["tpnr_db"])
    figure.supylabel("Throughput (bit/s/Hz)")
    figure.suptitle(layout.setting(results, nu_max_hz=nu_max_hz))
    layout.legend_below(figure, [(lines[mcs], f"MCS {mcs}") for mcs in mcss], columns=4)
    return Drawing(figure, table, "tpnr_db")
