"""Plots BLER against TPNR (total SNR), with one curve for each scheme, all at about the same rate."""

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from ddsense.cubes.cube import Cube, Label
from ddsense.cubes.reading import Results
from ddsense.cubes.variables import DIMENSIONS
from ddsense.nr.mcs import mcs_entry
from ddsense.report.figures import layout, style
from ddsense.report.figures.layout import Drawing
from ddsense.report.figures.style import AXIS_LABELS
from ddsense.sampling.intervals import bler_interval
from ddsense.sampling.rates import shannon_db
from ddsense.schemes.base import ebn0_db
from ddsense.tables.required import first_columns, required

EQUAL, ABOUT_EQUAL = 1.02, 1.2  # the highest rate over the lowest
COLUMNS = (
    *("info_bits", "ebn0_db", "frames", "block_errors", "bler", "bler_low", "bler_high"),
    *("raw_ber", "raw_ber_low", "raw_ber_high"),
)


def _of_comparison(results: Results, label: Label) -> pd.DataFrame | None:
    """Returns a table of BLER against TPNR (total SNR) for scheme `label`, from the report's main comparison.

    The curve is at the modulation, pilot power and options that the comparison chose for the scheme. The
    result is None if it simulated no such curve.
    """
    compared = results.comparison().get(label.label)
    if not (compared and (choice := compared.outcome.choice) and len(compared.outcome.waterfall)):
        return None
    tpnr_db, (frames, errors) = (
        compared.outcome.waterfall[:, 0],
        compared.outcome.waterfall[:, 1:].T.astype(int),
    )
    # The frames of a point double until it has enough errors, and the interval allows for that stopping rule.
    looks = label.sampling.model_copy(
        update={"min_frames": int(frames.min()), "max_frames": 2 * int(frames.max())}
    )
    low, high = bler_interval(frames, errors, looks)
    per_bit_db = ebn0_db(tpnr_db, label.symbols * label.waveform.carriers, compared.info_bits)
    order = mcs_entry(choice.mcs, label.mcs_table).bits_per_symbol  # the MCS stands for its modulation alone
    place = tpnr_db, compared.nu_max_hz, choice.pdr_db, order, choice.variant
    numbers = compared.info_bits, per_bit_db, frames, errors, errors / frames, low, high
    names = "scheme", *DIMENSIONS[:3], "bits_per_symbol", "variant", "peak_se", *COLUMNS
    return pd.DataFrame(dict(zip(names, (label.label, *place, compared.peak_se, *numbers), strict=False)))


def _curve_of(results: Results, label: Label) -> pd.DataFrame | None:
    """Returns the table of BLER against TPNR (total SNR) to plot for the scheme `label`, or None.

    It comes from the comparison of schemes at one rate if there was one, or else from the scheme's grid.
    """
    if (rows := _of_comparison(results, label)) is not None or not isinstance(label, Cube):
        return rows
    sources = [cube for cube in (label.curves, label) if cube and cube.covers(nu_max_hz=results.nu_max_hz)]
    return _best_available(results, sources[0]) if sources else None


def _best_available(results: Results, cube: Cube) -> pd.DataFrame:
    """Returns a scheme's best curve of BLER against TPNR (total SNR) near the report's rate, as a table.

    The choice is over the grid's MCSs, pilot powers and options, at the report's Doppler. The best curve has
    the smallest gap to the Shannon limit at the target BLER. If no curve crosses the target, the best has the
    lowest sum of BLERs.
    """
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
    """Returns a table of the operating points that `at` indexes in a scheme's results, with error rates."""
    columns = {name: cube.arrays[name][index] for name, index in zip(DIMENSIONS, at, strict=True)}
    columns["peak_se"] = cube.arrays["peak_se"][at[3:]]
    columns |= {name: cube.arrays[name][at] for name in COLUMNS if name in cube.arrays}
    return pd.DataFrame({"scheme": cube.label, **columns})


def bler_waterfalls(results: Results) -> Drawing | None:
    found = {label: _curve_of(results, label) for label in layout.in_legend_order(results.labels)}
    curves = {label: rows for label, rows in found.items() if rows is not None and len(rows)}
    if not any(rows.block_errors.any() for rows in curves.values()):
        return None
    table = pd.concat(curves.values()).replace({"pdr_db": {-np.inf: np.nan}})
    table = table.assign(speed_kmh=table.nu_max_hz.map(results.speeds)) if results.speeds else table
    figure, (axes,) = layout.new_figure(2.6)
    styles, entries, drawn = style.scheme_styles(results), [], [table.bler]
    for label, rows in curves.items():
        seen, look = rows[rows.block_errors > 0], styles[label.label]
        line = layout.curve(axes, seen.tpnr_db, seen.bler, seen.bler_low, seen.bler_high, **look)
        # Without its first point that has no errors, a curve could seem to stop short of the target.
        clean = rows[rows.tpnr_db > max(seen.tpnr_db, default=-np.inf)][:1]
        clean = clean[:0] if any(seen.bler <= results.target_bler) else clean
        axes.plot(clean.tpnr_db, clean.bler_high, **style.restyled(look | style.HOLLOW, marker="v"))
        drawn.append(clean.bler_high)
        entries.append((line, layout.plain(f"{label.title}: {rows.info_bits.iloc[0]} bits", 54)))
    if any(map(len, drawn[1:])):
        entries.append((Line2D([], [], color="0.3", marker="v", **style.HOLLOW), "no errors: an upper limit"))
    layout.bler_axis(axes, results.target_bler, pd.concat(drawn))
    axes.locator_params("x", steps=[1, 2, 5, 10])
    axes.set(xlabel=AXIS_LABELS["tpnr_db"], ylabel="Block error rate")
    note = ": read no gain from this" * bool(table.peak_se.max() > EQUAL * table.peak_se.min())
    place = layout.setting(results, nu_max_hz=results.nu_max_hz)
    figure.suptitle(f"{place}\n{layout.rates_text(table.peak_se)}{note}")
    layout.legend_below(figure, entries, columns=1)
    return Drawing(figure, table, "tpnr_db")
