"""Plots the BLER and the channel estimate's NMSE after each pass of an iterative receiver."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ddsense.claims.nmse import at_one_mcs, decibels, nmse_tpnr_db, passes_source
from ddsense.cubes.cube import Cube
from ddsense.cubes.reading import Results, joined
from ddsense.cubes.variables import DIMENSIONS
from ddsense.report.figures import layout, style
from ddsense.report.figures.layout import Drawing
from ddsense.sampling.intervals import bler_interval
from ddsense.study.focus import most_shared, spread
from ddsense.tables.optimum import optima

# Later passes gain by cancelling the data under the pilot, which matters little above this PDR.
HIGHEST_PDR_DB = 10.0
SHOWN_RISE_DB = 10.0  # a diverging NMSE is cut off this far above the highest NMSE of the first pass


def _operating_point(cube: Cube, tpnr_db: float, nu_max_hz: float) -> dict:
    """Returns a scheme's best pilot power, MCS and options at one SNR and Doppler, as array coordinates.

    The best point has the highest spectral efficiency that meets the target BLER or, if none meets it, the
    lowest BLER.
    """
    cell = {"tpnr_db": tpnr_db, "nu_max_hz": nu_max_hz}
    best = optima(cube)[tpnr_db, nu_max_hz]
    if best.mcs is not None:
        pdr_db = -np.inf if best.pdr_db is None else best.pdr_db
        return cell | {"pdr_db": pdr_db, "mcs": best.mcs, "variant": best.variant}
    bler = cube.data.bler.sel(cell)
    index = np.unravel_index(np.nanargmin(bler.values), bler.shape)
    return cell | {name: cube.axis(name)[at] for name, at in zip(DIMENSIONS[2:], index, strict=True)}


def _passes(cube: Cube, point: dict) -> pd.DataFrame:
    """Returns a table of the BLER, its limits and the channel estimate's NMSE after each receiver pass.

    `point` gives the operating point in the scheme's results `cube`. The NMSE is in dB.
    """
    at = cube.data.sel(point)
    bler, frames = at.bler_by_iteration.values, np.full(cube.passes, int(at.frames))
    low, high = bler_interval(frames, np.rint(bler * frames).astype(int), cube.sampling)
    columns = {
        "iteration": at.iteration.values,
        "frames": frames,
        "bler": bler,
        "bler_low": low,
        "bler_high": high,
        "nmse_db": decibels(at.nmse_by_iteration.values),
    }
    return pd.DataFrame({"scheme": cube.label, **point, **columns}).replace(-np.inf, np.nan)


def _sensed_every_pass(axes: Axes, results: Results, cube: Cube) -> pd.DataFrame:
    """Plots the channel estimate's NMSE by receiver pass at a few pilot powers, and returns the numbers.

    `cube` must be the results of a scheme with `early_stop: false`, so that every frame's channel is
    estimated in every pass.
    """
    tpnr_db, nu_max_hz = nmse_tpnr_db(results, cube), most_shared([cube.axis("nu_max_hz")], results.nu_max_hz)
    variant = cube.variants_at(nu_max_hz)[0]
    _, _, rows, column, _ = at_one_mcs(cube, tpnr_db, nu_max_hz, variant)
    pdrs, mcs = cube.arrays["pdr_db"][rows].tolist(), cube.axis("mcs")[column]
    pdrs = spread([at for at in pdrs if at <= HIGHEST_PDR_DB] or pdrs, len(style.ORDERED_LOOKS))
    tables = []
    for pdr_db, (colour, marker) in zip(pdrs, style.ORDERED_LOOKS, strict=False):
        point = dict(zip(DIMENSIONS, (tpnr_db, nu_max_hz, pdr_db, mcs, variant), strict=True))
        tables.append(table := _passes(cube, point))
        axes.plot(table.iteration, table.nmse_db, color=colour, marker=marker, label=f"{pdr_db:g} dB")
    table = joined(tables)
    axes.set_ylim(
        table.nmse_db.min() - 1,
        min(table.nmse_db.max() + 1, table.nmse_db[table.iteration == 1].max() + SHOWN_RISE_DB),
    )
    axes.legend(title="PDR", loc="center left", bbox_to_anchor=(1, 0.5), title_fontsize=7, handlelength=1.4)
    place = f"TPNR {tpnr_db:g} dB, {layout.doppler_name(results, nu_max_hz)}"
    moved = (tpnr_db, nu_max_hz) != (results.tpnr_db, results.nu_max_hz)
    name = f"{cube.title} at MCS {mcs}" if len(cube.axis("mcs")) > 1 else cube.title
    axes.set_title(
        layout.plain(f"{name}, sensing every frame in every pass", 50) + f"\n{place}" * moved, fontsize=7
    )
    return table


def gain_per_pass(results: Results) -> Drawing | None:
    cell, source = (results.tpnr_db, results.nu_max_hz), passes_source(results)
    source = source if source and source.length in {cube.length for cube in results.schemes} else None
    cubes = [cube for cube in results.covering(tpnr_db=cell[0], nu_max_hz=cell[1]) if cube.passes > 1]
    if not cubes:
        return None
    tables = [_passes(cube, _operating_point(cube, *cell)) for cube in cubes]
    styles, table = style.scheme_styles(results), joined(tables)
    figure, (top, bottom) = layout.new_figure(3.9, 2)
    entries: list[tuple[Artist, str]] = []
    for cube, rows in zip(cubes, tables, strict=True):
        bler = rows.bler.where(rows.bler > 0)
        line = layout.curve(top, rows.iteration, bler, rows.bler_low, rows.bler_high, **styles[cube.label])
        entries.append((line, layout.plain(f"{cube.title}, MCS {rows.mcs[0]}", 54)))
        if source is None:
            bottom.plot(rows.iteration, rows.nmse_db, **styles[cube.label])
    layout.bler_axis(top, results.target_bler, table.bler)
    if not table.bler.any():
        layout.remark(top, "no block errors")
    if source:
        table = joined([table, _sensed_every_pass(bottom, results, source)])
    elif table.nmse_db.isna().all():
        layout.remark(bottom, "no channel estimate")
    else:
        bottom.set_title("a frame that decodes keeps its NMSE", fontsize=7)
        if table.nmse_db.max() - table.nmse_db.min() < 1:  # do not magnify hundredths of a dB
            bottom.set_ylim(table.nmse_db.max() - 1.1, table.nmse_db.min() + 1.1)
    top.set_ylabel("Block error rate")
    bottom.set(xlabel="Pass", ylabel="NMSE (dB)")
    for axes in (top, bottom):
        axes.locator_params("x", integer=True)
    figure.suptitle(layout.setting(results, *cell))
    layout.legend_below(figure, entries)
    return Drawing(figure, table)
