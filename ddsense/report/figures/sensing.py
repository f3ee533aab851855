"""Plots the pilot's ambiguity functions, and the channel estimate's NMSE against the pilot's power."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from ddsense.channel.paths import Paths
from ddsense.channel.waveform import Waveform
from ddsense.claims.aliases import auto_ambiguity_peaks
from ddsense.claims.nmse import closed_form_db, decibels, nmse_curve, nmse_source, nmse_tpnr_db
from ddsense.cubes.cube import Cube
from ddsense.cubes.reading import Results
from ddsense.dd.ambiguity import Support, alias_dopplers, cross_ambiguity
from ddsense.dd.zadoff_chu import pilot_spectrum
from ddsense.report.figures import layout, style
from ddsense.report.figures.layout import Drawing
from ddsense.report.figures.style import AXIS_LABELS
from ddsense.study.focus import most_shared, spread

SHOWN_RANGE_DB = 50
MAX_SHOWN_DELAYS = 600
ALIAS_COLOUR = "#D55E00"


def nmse_vs_pdr(results: Results, among: list[Cube] | None = None) -> Drawing | None:
    if (cube := nmse_source(results, among)) is None:
        return None
    carriers = cube.waveform.carriers
    figure, (axes,) = layout.new_figure(2.6)
    axes.set(xlabel=AXIS_LABELS["pdr_db"], ylabel="NMSE of the first estimate (dB)")
    tpnr_db, dopplers = (
        nmse_tpnr_db(results, cube),
        spread(cube.axis("nu_max_hz"), len(style.ORDERED_LOOKS)),
    )
    curves = [nmse_curve(cube, tpnr_db, nu_max_hz) for nu_max_hz in dopplers]
    table = pd.concat(curves)
    looks = [
        style.ORDERED_LOOKS[round(at)] for at in np.linspace(0, len(style.ORDERED_LOOKS) - 1, len(curves))
    ]
    entries: list[tuple[Artist, str]] = []
    for rows, nu_max_hz, (colour, marker) in zip(curves, dopplers, looks, strict=True):
        limits = rows.nmse_low_db, rows.nmse_high_db
        line = layout.curve(axes, rows.pdr_db, rows.nmse_db, *limits, color=colour, marker=marker)
        variant = f", {rows.variant.iloc[0]}" if table.variant.nunique() > 1 else ""
        entries.append((line, layout.doppler_name(results, nu_max_hz) + layout.plain(variant)))

    pdrs = np.linspace(table.pdr_db.min() - 0.5, table.pdr_db.max() + 0.5, 100)
    sizes = sorted(set(table.support_taps.dropna().astype(int)), reverse=True)
    if cube.support_name not in ("", "window"):  # the number of taps differs from point to point
        sizes = []
        for rows, (colour, _) in zip(curves, looks, strict=True):
            axes.plot(rows.pdr_db, rows.closed_form_db, color=colour, linestyle="--", linewidth=0.8)
        entries.append(
            (Line2D([], [], color="black", linestyle="--", linewidth=0.8), "closed form, taps kept")
        )
    for taps, dashes in zip(sizes, cycle(["--", "-."])):
        formula = closed_form_db(taps, carriers, tpnr_db, pdrs)
        line = axes.plot(pdrs, formula, color="black", linestyle=dashes, linewidth=0.8, zorder=3)[0]
        entries.append((line, f"closed form, |S| = {taps}"))
    if sizes:
        floor = float(closed_form_db(sizes[-1], carriers, tpnr_db, np.inf))
        # Far from the floor, drawing it would only flatten the curves.
        if table.nmse_db.min() - floor < 3:
            line = axes.axhline(floor, color="black", linestyle=":", linewidth=0.8)
            entries.append((line, f"floor, |S| = {sizes[-1]}"))
    layout.tick_on(axes, cube.axis("pdr_db"), most=9)
    figure.suptitle(f"{layout.plain(cube.title, 54)}\n{layout.setting(results, tpnr_db)}")
    layout.legend_below(figure, entries)
    return Drawing(figure, table, "pdr_db")


def _support(results: Results) -> tuple[float, Support, Waveform] | None:
    """Returns the Doppler, delay-Doppler support and waveform that the ambiguity figures show, or None.

    A support is the rectangle of taps that a receiver estimates. All three are those of the first scheme that
    has a support: its Doppler nearest the report's main one, and its largest support at that Doppler.
    """
    for cube in results.schemes:
        nu_max_hz = most_shared([cube.axis("nu_max_hz")], results.nu_max_hz)
        if support := cube.support(nu_max_hz, cube.variants_at(nu_max_hz)[0]):
            return nu_max_hz, support, cube.waveform
    return None


def auto_ambiguity(results: Results) -> Drawing | None:
    if (found := _support(results)) is None:
        return None
    carriers, root = found[2].carriers, found[2].zc_root
    peaks, _ = auto_ambiguity_peaks(carriers, root)
    figure, (whole, corner) = layout.new_figure(2.2, 1, 2, width_ratios=[1.5, 1])
    whole.plot(peaks.k, peaks.l, ".", color="#0072B2", markersize=1.5, markeredgewidth=0)
    whole.set(xlim=(0, carriers), ylim=(0, carriers), title="whole period")
    k, l = ((peaks[name] + carriers // 2) % carriers - carriers // 2 for name in "kl")
    reach = min(3.5 * root, carriers / 2)
    near = (k.abs() <= 3) & (l.abs() <= reach)
    corner.plot(k[near], l[near], "o", color="#0072B2")
    corner.set(xlim=(-3.5, 3.5), ylim=(-reach, reach), title="near the origin", xticks=[-2, 0, 2])
    whole.set_ylabel("Doppler index l")
    for axes in (whole, corner):
        axes.set_xlabel("Delay index k")
    figure.suptitle(f"Where the pilot's auto-ambiguity is not 0: K = {carriers}, u = {root}")
    return Drawing(figure, peaks)


def cross_ambiguity_map(results: Results) -> Drawing | None:
    """Plots the cross-ambiguity of the received and the sent pilot, for one noiseless draw of the channel.

    Rectangles mark the support (the delay-Doppler taps that the receiver estimates) and its aliases.
    """
    found = _support(results)
    if found is None or results.channel.file:  # the file may have moved or changed since the run
        return None
    nu_max_hz, support, waveform = found
    carriers, root = waveform.carriers, waveform.zc_root
    pilot = pilot_spectrum(carriers, root)
    fading = Paths(
        results.channel, waveform, nu_max_hz, 1, np.random.SeedSequence(results.study["seed"])
    ).fading(1)
    width, height = len(support.delays), len(support.dopplers)
    reach_k = min(max(min(9 * width // 2, MAX_SHOWN_DELAYS), support.k_max + 1), (carriers - 1) // 2)
    reach_l = min(support.l_max + 8, (carriers - 1) // 2)
    delays, dopplers = np.arange(-reach_k, reach_k + 1), np.arange(-reach_l, reach_l + 1)
    ambiguity = cross_ambiguity(fading.propagate(pilot[None, None])[0, 0, 0], pilot, dopplers)[:, delays]
    level = decibels(np.maximum(np.abs(ambiguity / carriers) ** 2, 1e-12)).round(1)

    figure, (axes,) = layout.new_figure(2.5)
    extent = (-reach_k - 0.5, reach_k + 0.5, -reach_l - 0.5, reach_l + 0.5)
    scale = {"cmap": "Blues", "vmin": level.max() - SHOWN_RANGE_DB, "vmax": level.max()}
    image = axes.imshow(level, origin="lower", aspect="auto", interpolation="nearest", extent=extent, **scale)
    figure.colorbar(image, label="|A|²/K² (dB)", pad=0.02)
    boxes = {}
    shifts = np.arange(-reach_k - support.k_max, reach_k - support.k_min + 1)
    for k, l in zip(shifts.tolist(), alias_dopplers(carriers, root, shifts).tolist(), strict=True):
        if abs(l) <= reach_l + support.l_max:
            corner = k + support.k_min - 0.5, l - support.l_max - 0.5
            colour, name = (ALIAS_COLOUR, "its aliases") if k else ("black", "window of the support S")
            boxes[name] = axes.add_patch(Rectangle(corner, width, height, fill=False, color=colour, lw=0.9))
    axes.set(xlim=extent[:2], ylim=extent[2:], xlabel="Delay index k", ylabel="Doppler index l")
    axes.locator_params("y", integer=True)
    axes.grid(False)
    figure.suptitle(f"Cross-ambiguity: {layout.setting(results, nu_max_hz=nu_max_hz)}")
    layout.legend_below(figure, [(boxes[name], name) for name in sorted(boxes, reverse=True)])
    k_grid, l_grid = np.meshgrid(delays, dopplers)
    return Drawing(
        figure, pd.DataFrame({"k": k_grid.ravel(), "l": l_grid.ravel(), "level_db": level.ravel()})
    )
