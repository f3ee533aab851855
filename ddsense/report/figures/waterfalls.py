"""Block errors against TPNR: one curve a scheme, at about equal rate."""

import numpy as np
import pandas as pd

from ddsense.cubes.cube import Cube
from ddsense.cubes.reading import Results
from ddsense.cubes.variables import DIMENSIONS
from ddsense.report.figures import layout, style
from ddsense.report.figures.layout import Drawing
from ddsense.report.figures.style import AXIS_LABELS
from ddsense.sampling.rates import shannon_db
from ddsense.tables.required import first_columns, required

ABOUT_EQUAL = 1.2  # the highest rate over the lowest
COLUMNS = (
    *("info_bits", "ebn0_db", "frames", "block_errors", "bler", "bler_low", "bler_high"),
    *("raw_ber", "raw_ber_low", "raw_ber_high"),
)


def _planned(results: Results, cube: Cube) -> pd.DataFrame | None:
    """The curve that the plan simulated for this figure."""
    source = cube.curves or cube
    if (
        "rate" in results.chosen
        or "waterfall" not in source.arrays
        or not source.covers(nu_max_hz=results.nu_max_hz)
    ):
        return None
    nu = source.positions["nu_max_hz"][results.nu_max_hz]
    tpnr, pdr, mcs, variant = np.nonzero(source.arrays["waterfall"][:, nu])
    return _rows(source, (tpnr, np.full_like(tpnr, nu), pdr, mcs, variant)) if len(tpnr) else None


def _best_available(results: Results, cube: Cube) -> pd.DataFrame:
    """Among the MCSs nearest the rate, the curve nearest to Shannon's bound, or else that fails least."""
    nu, found = cube.positions["nu_max_hz"][results.nu_max_hz], required(cube)
    frames, rates = cube.arrays["frames"][:, nu], cube.arrays["peak_se"]
    distance = np.where(frames.any(axis=(0, 1)), np.abs(np.log(rates / results.rate)), np.inf)
    near = distance <= distance.min() + np.log(ABOUT_EQUAL) / 2
    near &= distance == distance.min(axis=0)
    ranked = []
    for row, family in np.argwhere(
        distance[:, first_columns(cube)] == distance.min(axis=0)[first_columns(cube)]
    ):
        at = nu, int(row), int(family)
        curve = found.pdr[at], at[1], found.variant[at]
        if near[curve[1:]] and frames[:, *curve].any() and np.isfinite(found.tpnr_db[at]):
            ranked.append((found.tpnr_db[at] - shannon_db(rates[curve[1:]]), curve))
    if ranked:
        pdr, mcs, variant = min(ranked)[1]
    else:
        failing = np.nan_to_num(cube.arrays["bler"][:, nu], nan=1.1).sum(axis=0)
        pdr, mcs, variant = map(
            int, np.unravel_index(np.where(near, failing, np.inf).argmin(), failing.shape)
        )
    tpnr = np.flatnonzero(frames[:, pdr, mcs, variant])
    return _rows(cube, (tpnr, *(np.full_like(tpnr, at) for at in (nu, pdr, mcs, variant))))


def _rows(cube: Cube, at: tuple[np.ndarray, ...]) -> pd.DataFrame:
    columns = {name: cube.arrays[name][index] for name, index in zip(DIMENSIONS, at, strict=True)}
    columns["peak_se"] = cube.arrays["peak_se"][at[3:]]
    columns |= {name: cube.arrays[name][at] for name in COLUMNS if name in cube.arrays}
    table = pd.DataFrame({"scheme": cube.label, **columns})
    return cube.with_speeds(table.replace({"pdr_db": {-np.inf: np.nan}}))


def bler_waterfalls(results: Results) -> Drawing | None:
    cubes = layout.in_legend_order(
        [cube for cube in results.schemes if cube.covers(nu_max_hz=results.nu_max_hz)]
    )
    if not cubes:
        return None
    figure, (axes,) = layout.new_figure(2.6)
    styles, tables, entries, sparse = style.scheme_styles(results), [], [], False
    for cube in cubes:
        if (rows := _planned(results, cube)) is None:
            rows, sparse = _best_available(results, cube), sparse or cube.sampling.mode != "dense"
        tables.append(rows)
        seen, first = rows[rows.block_errors > 0], rows.iloc[0]
        line = layout.curve(
            axes, seen.tpnr_db, seen.bler, seen.bler_low, seen.bler_high, **styles[cube.label]
        )
        rate = f"MCS {first.mcs}, {first.info_bits} bits, {first.peak_se:.2f} bit/s/Hz"
        entries.append(
            (line, layout.plain(f"{cube.label}: {rate}" + ("" if len(seen) else ", no errors"), 60))
        )
    table = pd.concat(tables)
    layout.bler_axis(axes, results.target_bler, table.bler)
    if not table.block_errors.any():
        layout.remark(axes, "no block errors")
    axes.locator_params("x", steps=[1, 2, 5, 10])
    axes.set(xlabel=AXIS_LABELS["tpnr_db"], ylabel="Block error rate")
    notes = ["unequal rates: read no gain from this"] * bool(
        table.peak_se.max() > ABOUT_EQUAL * table.peak_se.min()
    )
    notes += ["only the points that the study needed"] * sparse
    figure.suptitle("\n".join([layout.setting(results, nu_max_hz=results.nu_max_hz), *notes]))
    layout.legend_below(figure, entries, columns=1)
    return Drawing(figure, table)
