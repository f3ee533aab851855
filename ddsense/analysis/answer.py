"""The study's answer and its caveats in words, for the terminal, the report and MLflow."""

from collections import Counter

from ddsense.analysis.optimum import Best, edges, leaders, optima
from ddsense.analysis.results import CEILING, Results


def settings_of(best: Best) -> str:
    """Such as `MCS 7, PDR -3 dB, l_max=0`."""
    parts = [f"MCS {best.mcs}"]
    parts += [] if best.pdr_db is None else [f"PDR {best.pdr_db:g} dB"]
    parts += [] if best.variant == "default" else [str(best.variant)]
    return ", ".join(parts)


def answer(results: Results) -> str:
    """Who carries most at the cell nearest the paper's, and how sure that is."""
    cell = results.tpnr_db, results.nu_max_hz
    present = results.covering(tpnr_db=cell[0], nu_max_hz=cell[1])
    title = results.title_of
    rivals = [cube for cube in present if cube.type != CEILING]
    place = f"At a TPNR of {cell[0]:g} dB and a maximum Doppler of {cell[1]:g} Hz"
    sentences = []
    if best := leaders(rivals, *cell):
        first, *tied = best
        verb = "carries" if len(rivals) == 1 else "has the highest estimate:" if tied else "carries the most:"
        confidence = next(cube for cube in rivals if cube.label == first.scheme).sampling.confidence
        sentences.append(
            f"{place}, {title(first.scheme)} {verb} {first.se:.2f} bit/s/Hz ({100 * confidence:g}% interval "
            f"{first.se_low:.2f} to {first.se_high:.2f}), with {settings_of(first)}."
        )
        others = [optima(cube)[cell] for cube in rivals if cube.label != first.scheme]
        if tied:
            names = ", ".join(f"{title(row.scheme)} ({row.se:.2f})" for row in tied)
            sentences.append(f"The intervals do not separate it from {names}.")
        elif others and (second := max(others, key=lambda row: row.se)).se:
            sentences.append(f"Next is {title(second.scheme)} with {second.se:.2f}.")
    elif rivals:
        sentences.append(f"{place}, no scheme meets a BLER of {results.target_bler:g} on this grid.")
    if absent := [cube.label for cube in results.compared if cube not in present]:
        sentences.append(f"Not simulated there: {', '.join(absent)}.")
    for cube in present:
        if cube.type == CEILING:
            lead = "With" if rivals else f"{place}, with"
            sentences.append(
                f"{lead} the true channel, {cube.label} carries {optima(cube)[cell].se:.2f} bit/s/Hz."
            )
    return " ".join(sentences)


def caveats(results: Results) -> list[str]:
    """Optima on an edge of the grid or left open by the frame cap, and labels that are not compared."""
    found, unsettled, total = [], 0, 0
    for cube in results.compared:
        rows = optima(cube).values()
        total += len(rows)
        unsettled += sum(best.status == "unsettled" for best in rows)
        if counts := Counter(edge for best in rows for edge in edges(cube, best)):
            listed = ", ".join(f"{count} at its {edge}" for edge, count in sorted(counts.items()))
            found.append(f"On the edge of the grid, of {len(rows)} optima of {cube.label}: {listed}.")
    if found:
        found.append("A wider grid may carry more where an optimum is on its edge.")
    if unsettled:
        found.append(
            f"{unsettled} of {total} optima are unsettled: max_frames left the choice open, and their "
            "intervals allow for that."
        )
    return found + [
        f"{cube.label} only sweeps the NMSE, and is left out of the comparison."
        for cube in results.nmse_sweeps
    ]
