"""figures/: each figure as PNG and PDF, with its numbers as CSV."""

from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure
from PIL import Image

from ddsense.analysis.figures import efficiency, errors, sensing, winners
from ddsense.analysis.figures.style import RC
from ddsense.analysis.files import replacing, write_table
from ddsense.analysis.results import open_results

# How to draw each figure, and its caption, in the order of the report. Some studies cannot give them all.
FIGURES = {
    "se_vs_doppler": (
        efficiency.se_vs_doppler,
        "Spectral efficiency against Doppler, with each scheme at its best MCS, PDR and variant.",
    ),
    "winner_map": (
        winners.winner_map,
        "The scheme that carries most. A white cell shows all whose intervals reach the leader's, the "
        "leader first and larger. The ceiling does not compete.",
    ),
    "se_vs_tpnr": (efficiency.se_vs_tpnr, "Spectral efficiency against total power."),
    "chosen_mcs_pdr": (
        efficiency.chosen_mcs_pdr,
        "The MCS and PDR of each optimum. Neighbouring PDRs are often tied, so that curve can jump.",
    ),
    "se_vs_doppler_by_tpnr": (efficiency.se_vs_doppler_by_tpnr, "Spectral efficiency at each total power."),
    "se_vs_pdr": (
        efficiency.se_vs_pdr,
        "The best spectral efficiency at each PDR. Frames go to the optimum: a hollow point rests on too few "
        "to show that it meets the target, and tends to lie too high. Raise min_frames to fill it.",
    ),
    "bler_waterfalls": (
        errors.bler_waterfalls,
        "Block errors at the PDR and variant of the optimum, for its MCS and one on either side. The dashed "
        "line is the target. Points without errors are only in the CSV file. "
        "Whole curves need mode: dense.",
    ),
    "nmse_vs_pdr": (
        sensing.nmse_vs_pdr,
        "Error of the first channel estimate. The closed form is the paper's |S|/K·(1/η + 1/γ_p).",
    ),
    "gain_per_pass": (
        errors.gain_per_pass,
        "What each pass gains at each scheme's own optimum. A decoded frame takes no more passes and keeps "
        "its NMSE. The schemes differ in MCS, PDR and what the NMSE covers: compare slopes, not levels.",
    ),
    "auto_ambiguity": (sensing.auto_ambiguity, "The computed auto-ambiguity of the Zadoff-Chu pilot."),
    "cross_ambiguity": (
        sensing.cross_ambiguity_map,
        "The pilot through one draw of the channel, without data or noise. The channel is crystalline if no "
        "alias overlaps the support.",
    ),
}


def write_figures(cubes: Path, figures: Path) -> None:
    results = open_results(cubes)
    # From the defaults, so that a user's matplotlibrc changes nothing.
    with matplotlib.style.context(["default", RC]), replacing(figures) as draft:
        draft.mkdir()
        for name, (draw, _) in FIGURES.items():
            if drawing := draw(results):
                _save(drawing.figure, draft / name)
                write_table(drawing.table, draft / f"{name}.csv")


def _save(figure: Figure, stem: Path) -> None:
    png = stem.with_suffix(".png")
    figure.savefig(png, pil_kwargs={"compress_level": 1})
    figure.set_layout_engine("none")  # the PDF takes the same layout, without the cost of finding it again
    figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})
    # A palette makes the file, and the report that embeds it, a third of the size.
    with Image.open(png) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
    small.save(png, dpi=(RC["savefig.dpi"],) * 2)
