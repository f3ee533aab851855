"""Block errors against TPNR, and pass by pass."""

import numpy as np
import pandas as pd
import xarray as xr

from ddsense.analysis.figures import style
from ddsense.analysis.figures.style import AXIS_LABELS, Drawing
from ddsense.analysis.nmse import decibels
from ddsense.analysis.optimum import optima
from ddsense.analysis.results import DIMENSIONS, Cube, Results, most_shared
from ddsense.sweep.intervals import bler_interval


def _operating_point(cube: Cube, tpnr_db: float, nu_max_hz: float) -> dict:
    """The optimum at the nearest TPNR or, where nothing is feasible, the point with the lowest BLER."""
    cell = {"tpnr_db": most_shared([cube.axis("tpnr_db")], tpnr_db), "nu_max_hz": nu_max_hz}
    best = optima(cube)[cell["tpnr_db"], nu_max_hz]
    if best.mcs is not None:
        pdr_db = -np.inf if best.pdr_db is None else best.pdr_db
        return cell | {"pdr_db": pdr_db, "mcs": best.mcs, "variant": best.variant}
    bler = cube.data.bler.sel(cell)
    index = np.unravel_index(np.nanargmin(bler.values), bler.shape)
    return cell | {name: cube.axis(name)[at] for name, at in zip(DIMENSIONS[2:], index, strict=True)}


def _rows(cube: Cube, points: xr.Dataset, names: list[str]) -> pd.DataFrame:
    table = points[names].to_dataframe().reset_index().assign(scheme=cube.label)
    return table[["scheme", *DIMENSIONS, *names]].replace({"pdr_db": {-np.inf: np.nan}})


def _lowest(bler: pd.Series) -> float:
    return float(bler.where(bler > 0, 1.0).min())


def _waterfalls(cube: Cube, point: dict) -> pd.DataFrame:
    """The optimum's MCS, and on either side the one that shows most of its fall."""
    points = cube.data.sel({name: point[name] for name in ("nu_max_hz", "pdr_db", "variant")})
    table = _rows(cube, points, ["frames", "block_errors", "bler", "bler_low", "bler_high"])
    table = table[table.frames > 0]
    falling = (table.bler.between(0, 1, inclusive="neither")).groupby(table.mcs).sum()
    sides = [falling[falling.index < point["mcs"]], falling[falling.index > point["mcs"]][::-1]]
    chosen = [point["mcs"], *(side.idxmax() for side in sides if len(side))]
    return table[table.mcs.isin(chosen)].sort_values(["mcs", "tpnr_db"])


def bler_waterfalls(results: Results) -> Drawing:
    cubes = results.covering(nu_max_hz=results.nu_max_hz)
    figure, axes = style.panels(len(cubes), 2, 1.4 if len(cubes) > 2 else 1.8)
    tables = []
    for panel, cube in zip(axes, cubes, strict=True):
        point = _operating_point(cube, results.tpnr_db, results.nu_max_hz)
        tables.append(_waterfalls(cube, point))
        for (mcs, rows), (colour, marker) in zip(
            tables[-1].groupby("mcs"), style.ORDERED_LOOKS[::2], strict=False
        ):
            seen = rows[rows.block_errors > 0]
            limits = seen.bler_low, seen.bler_high
            style.curve(
                panel, seen.tpnr_db, seen.bler, *limits, color=colour, marker=marker, label=f"MCS {mcs}"
            )
        if not tables[-1].block_errors.any():
            style.remark(panel, "no block errors")
        panel.legend(loc="best", fontsize=6, handlelength=1.2, borderaxespad=0.1, labelspacing=0.2)
        style.name_panel(panel, cube, f"PDR {point['pdr_db']:g} dB" if cube.has_pilot else "no pilot")
    table = pd.concat(tables)
    for panel in axes:
        style.bler_axis(panel, results.target_bler, _lowest(table.bler))
    style.tick_on(axes[0], sorted(set(table.tpnr_db)))
    title = style.setting(results, nu_max_hz=results.nu_max_hz)
    style.label_panels(figure, axes, AXIS_LABELS["tpnr_db"], "Block error rate", title)
    return Drawing(figure, table)


def _passes(cube: Cube, point: dict) -> pd.DataFrame:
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


def gain_per_pass(results: Results) -> Drawing | None:
    cell = results.tpnr_db, results.nu_max_hz
    cubes = [cube for cube in results.covering(tpnr_db=cell[0], nu_max_hz=cell[1]) if cube.passes > 1]
    if not cubes:
        return None
    tables = [_passes(cube, _operating_point(cube, *cell)) for cube in cubes]
    styles = style.scheme_styles(results)
    figure, (top, bottom) = style.new_figure(3.6, 2, sharex=True)
    entries = []
    for cube, rows in zip(cubes, tables, strict=True):
        bler = rows.bler.where(rows.bler > 0)
        line = style.curve(top, rows.iteration, bler, rows.bler_low, rows.bler_high, **styles[cube.label])
        bottom.plot(rows.iteration, rows.nmse_db, **styles[cube.label])
        entries.append((line, style.plain(f"{cube.title}, MCS {rows.mcs[0]}", 40)))
    table = pd.concat(tables)
    style.bler_axis(top, results.target_bler, _lowest(table.bler))
    if not table.bler.any():
        style.remark(top, "no block errors")
    if table.nmse_db.isna().all():
        style.remark(bottom, "no channel estimate")
    elif table.nmse_db.max() - table.nmse_db.min() < 1:  # do not magnify hundredths of a dB
        bottom.set_ylim(table.nmse_db.max() - 1.1, table.nmse_db.min() + 1.1)
    top.set_ylabel("Block error rate")
    bottom.set(xlabel="Pass", ylabel="NMSE (dB)")
    bottom.locator_params("x", integer=True)
    figure.suptitle(style.setting(results, *cell))
    style.legend_below(figure, entries)
    return Drawing(figure, table)
