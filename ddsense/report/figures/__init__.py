"""Draws a study's figures, and writes each to figures/ as PNG and PDF, with its numbers as CSV."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import matplotlib.style

from ddsense.claims.nmse import nmse_source
from ddsense.cubes.reading import Results, read_cubes
from ddsense.cubes.variables import describe_setting
from ddsense.nr.dmrs import SLOT_SYMBOLS
from ddsense.report.figures import (
    efficiency,
    gains,
    passes,
    path_files,
    peaks,
    rates,
    sensing,
    settings,
    throughput,
    waterfalls,
    winners,
)
from ddsense.report.figures.layout import Drawing
from ddsense.report.figures.saving import save
from ddsense.report.figures.style import RC
from ddsense.system.files import replacing
from ddsense.system.forks import share_out
from ddsense.tables.csv_file import write_table

Figures = dict[str, tuple[Callable[[Results], Drawing | None], str]]

# How to draw each figure, and its caption, in the order of the report. Some studies cannot give them all.
FIGURES: Figures = {
    "gain": (
        gains.gain,
        "How many dB less power than the baseline each scheme needs, at equal rate. If the baseline or all "
        "other schemes miss the target BLER, the figure shows each scheme's required TPNR instead.",
    ),
    "gain_vs_doppler": (
        partial(gains.against_doppler, True),
        "The gains at each Doppler, a panel for each rate.",
    ),
    "tpnr_vs_doppler": (
        partial(gains.against_doppler, False),
        "The TPNR that each scheme needs for each rate.",
    ),
    "gain_vs_rate": (gains.gain_vs_rate, "The gains at each rate."),
    "se_vs_doppler": (
        efficiency.se_vs_doppler,
        "Spectral efficiency against Doppler, with each scheme at its best MCS, PDR and variant.",
    ),
    "rate_vs_required_tpnr": (
        rates.rate_vs_required_tpnr,
        "The TPNR at which each MCS meets the target, at its best PDR and variant. The horizontal distance "
        "between two curves is a gain in dB at equal rate. The black bar is the gain that the answer quotes, "
        "whose ends are measured more precisely. Hollow points are rough, and mode: threshold refines them.",
    ),
    "winner_map": (
        winners.winner_map,
        "The scheme with the highest SE. A white cell shows all schemes whose intervals overlap that of the "
        "best, which is first and larger. A scheme that knows more than a real receiver does not compete.",
    ),
    "se_vs_tpnr": (efficiency.se_vs_tpnr, "Spectral efficiency against total power."),
    "chosen_mcs_pdr": (
        efficiency.chosen_mcs_pdr,
        "The MCS and PDR of each optimum. Neighbouring PDRs are often tied, so the PDR's curve can jump.",
    ),
    "se_vs_doppler_by_tpnr": (efficiency.se_vs_doppler_by_tpnr, "Spectral efficiency at each total power."),
    "se_vs_pdr": (
        efficiency.se_vs_pdr,
        "The best spectral efficiency at each PDR. A hollow point rests on too few frames to show that it "
        "meets the target, and tends to lie too high.",
    ),
    "bler_waterfalls": (
        waterfalls.bler_waterfalls,
        "Block errors of each scheme at its best modulation, PDR and variant, for one rate or the nearest "
        "that a dense grid has. The dashed line is the target.",
    ),
    "papr_distribution": (
        peaks.papr_distribution,
        "The PAPR's CCDF before the amplifier, at the modulation, PDR and variant that each scheme chose. "
        "The PAPR that is quoted is on the dashed line.",
    ),
    "throughput_vs_tpnr": (
        throughput.throughput_vs_tpnr,
        "Each MCS's throughput with retransmissions, at its best PDR and variant. "
        "Whole curves need mode: dense.",
    ),
    "nmse_vs_pdr": (
        sensing.nmse_vs_pdr,
        "The NMSE of the first channel estimate. The closed form is the paper's |S|/K·(1/η + 1/γ_p).",
    ),
    "gain_per_pass": (
        passes.gain_per_pass,
        "Above, the BLER after each pass, at each scheme's optimum: the MCSs differ, so compare slopes, not "
        "levels. Below, the NMSE of each pass, from a label with early_stop: false if there is one.",
    ),
    "path_profile": (
        path_files.path_profile,
        "The mean power delay profile and Doppler spectrum of the file's paths, before any frequency offset. "
        "A dot on the lower edge is a path too weak for the scale.",
    ),
    "auto_ambiguity": (sensing.auto_ambiguity, "The computed auto-ambiguity of the Zadoff-Chu pilot."),
    "cross_ambiguity": (
        sensing.cross_ambiguity_map,
        "The cross-ambiguity of the sent and received pilot, for one draw of the channel without data or "
        "noise. The channel is crystalline if no alias overlaps the support.",
    ),
}


_FOR_ALL_FRAMES = ("path_profile", "nmse_vs_pdr", "auto_ambiguity", "cross_ambiguity")


def name_in(results: Results, view: Results, name: str) -> str:
    """Returns the file name of figure `name` for `view`, the part of `results` with one frame length.

    The shortest frames keep the plain name, and longer ones get a suffix such as `_slot`.
    """
    length = view.labels[0].length
    if not view.frame_name or length == min(label.length for label in results.labels):
        return name
    return name + ("_slot" if length == SLOT_SYMBOLS else f"_{length:g}_symbols".replace(".", "_"))


def figures_of(results: Results) -> dict[str, tuple[Callable[[], Drawing | None], str]]:
    """Returns the drawing function and the caption of each of the study's figures, by name.

    Figures against a parameter that the study sweeps come first. A figure that compares schemes is drawn once
    for each frame length.
    """
    swept: Figures = {}
    for key in results.axes:
        words = describe_setting(key)[1]
        swept[f"gain_vs_{key}"] = partial(settings.gain_vs_setting, key), f"The gains against the {words}."
        swept[f"se_vs_{key}"] = (
            partial(settings.se_vs_setting, key),
            f"Spectral efficiency against the {words}, with each scheme at its best MCS, PDR and variant.",
        )
        swept[f"tpnr_vs_{key}"] = (
            partial(settings.tpnr_vs_setting, key),
            f"The TPNR that one rate needs, against the {words}.",
        )
    figures: dict[str, tuple[Callable[[], Drawing | None], str]] = {}
    for name, (drawer, caption) in (swept | FIGURES).items():
        views = [results] if name in _FOR_ALL_FRAMES else results.by_frame()
        for view in views:
            among = f"Among {view.frame_name}. " if view.frame_name else ""
            figures[name_in(results, view, name)] = partial(drawer, view), among + caption
    first = nmse_source(results)
    for cube in results.nmse_sweeps:
        if first and cube.support_name != first.support_name:
            name = f"nmse_vs_pdr_{cube.support_name.replace(' ', '_')}"
            figures[name] = partial(sensing.nmse_vs_pdr, results, [cube]), FIGURES["nmse_vs_pdr"][1]
    return figures


def draw(results: Results, name: str) -> Drawing | None:
    # From the defaults, so that a user's matplotlibrc changes nothing.
    with matplotlib.style.context(["default", RC]):
        return figures_of(results)[name][0]()


def write_figures(cubes: Path, figures: Path, cores: int = 1) -> None:
    results = read_cubes(cubes)

    def write(name: str) -> None:
        if (drawing := draw(results, name)) and drawing.is_telling:
            save(drawing.figure, draft / name)
            write_table(drawing.table, draft / f"{name}.csv")

    with matplotlib.style.context(["default", RC]), replacing(figures) as draft:
        draft.mkdir()
        share_out([partial(write, name) for name in figures_of(results)], cores)
