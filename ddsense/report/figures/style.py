"""Defines the matplotlib style of all figures, and each scheme's colour, marker and dashes."""

from itertools import cycle
from typing import Any

from ddsense.cubes.cube import CEILING
from ddsense.cubes.reading import Results

RC: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 8,
    "figure.labelsize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 2.4,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.35,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.91",
    "grid.linewidth": 0.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.4,
    "lines.markeredgewidth": 0.8,
    "hatch.linewidth": 0.4,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}
NU_MAX = r"$\nu_\mathrm{max}$"
AXIS_LABELS = {
    "nu_max_hz": f"Maximum Doppler shift {NU_MAX} (Hz)",
    "tpnr_db": "TPNR (dB)",
    "pdr_db": "PDR (dB)",
    "se": "Spectral efficiency (bit/s/Hz)",
}

# From Okabe and Ito's palette and Tol's muted one. Markers tell the schemes apart without colour. Each type
# of scheme has a (colour, marker) for its first label, and similar ones for further labels.
LOOKS = {
    "dd_sensing": [("#0072B2", "o"), ("#332288", "p"), ("#6699CC", "8")],
    "dd_turbo": [("#D55E00", "D"), ("#8A3D00", "d")],
    "comb_turbo": [("#E69F00", "*"), ("#999933", "X")],
    "comb_lmmse": [("#7B3FB5", ">"), ("#4B2270", "<")],
    "zak_otfs": [("#56B4E9", "x"), ("#3A87B5", "+")],
    "ofdm_symbol": [("#009E73", "s"), ("#005C43", "P"), ("#7F9A2B", "X"), ("#4F7F7F", "8")],
    "ofdm_slot": [("#CC79A7", "^"), ("#882255", "v")],
    "ofdm_slot_turbo": [("#44AA99", "h"), ("#117733", "H")],
    CEILING: [("#000000", "."), ("#777777", "|")],
}
SPARE_LOOKS = list(zip(("#555555", "#CC6677", "#6699CC", "#997700", "#994455") * 3, "<>8" * 5, strict=True))
# For curves of one scheme that differ in an ordered setting: steps of viridis.
ORDERED_LOOKS = [("#440154", "o"), ("#3B528B", "s"), ("#21918C", "^"), ("#5EC962", "D"), ("#C9B400", "v")]
HOLLOW: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white", "markeredgewidth": 0.6}


def scheme_styles(results: Results) -> dict[str, dict[str, Any]]:
    """Returns each scheme's colour, marker and line style, as keyword arguments for `Axes.plot`.

    Iterative receivers are solid, one-pass receivers dashed, and bounds (genie-aided receivers) dotted. Each
    frame length has its own figures and assigns colours afresh, so a type of scheme keeps its colour in all.
    """
    unused, spare = {kind: iter(looks) for kind, looks in LOOKS.items()}, cycle(SPARE_LOOKS)
    styles = {}
    for cube in results.labels:
        colour, marker = next(unused.get(cube.type, iter(())), None) or next(spare)
        dashes = ":" if cube.knows_more else "-" if cube.passes > 1 else "--"
        styles[cube.label] = {"color": colour, "marker": marker, "linestyle": dashes}
    return styles


def restyled(style: dict[str, Any], **changes: Any) -> dict[str, Any]:
    """Returns a copy of the matplotlib keyword arguments `style`, updated with `changes`.

    It exists because mypy rejects a plain union of the two dicts as matplotlib's keyword arguments.
    """
    return style | changes
