"""The study's answer and its caveats in words, for the terminal, the report and MLflow."""

import math
from collections import Counter

from ddsense.cubes.cube import CEILING
from ddsense.cubes.reading import Results
from ddsense.tables.between_rates import needed
from ddsense.tables.gain import baseline_of, headline_gain, headline_rate
from ddsense.tables.optimum import Best, edges, leaders, optima
from ddsense.tables.required import required_table


def settings_of(best: Best) -> str:
    """Such as `MCS 7, PDR -3 dB, l_max=0`."""
    parts = [f"MCS {best.mcs}"]
    parts += [] if best.pdr_db is None else [f"PDR {best.pdr_db:g} dB"]
    parts += [] if best.variant == "default" else [str(best.variant)]
    return ", ".join(parts)


def limits_text(low: float, high: float, form: str = ".1f") -> str:
    """A limit that no point shows is not finite."""
    if math.isfinite(low) and math.isfinite(high):
        return f"{low:{form}} to {high:{form}}"
    if math.isfinite(low) or math.isfinite(high):
        return f"above {low:{form}}" if math.isfinite(low) else f"at most {high:{form}}"
    return "open at both ends"


def answer(results: Results) -> str:
    parts = []
    for view in results.by_frame():
        if text := " ".join(filter(None, [most_carried(view), least_needed(view)])):
            parts.append(_after(f"Among {view.frame_name}, ", text) if view.frame_name else text)
    return _after(f"On {results.setting_name()}: ", " ".join(parts)) if results.axes else " ".join(parts)


def _after(opening: str, text: str) -> str:
    return opening + text[:1].lower() + text[1:]


def least_needed(results: Results) -> str:
    """Who needs the lowest TPNR for one rate, and its gain over the baseline."""
    baseline, rate = baseline_of(results), headline_rate(results)
    place = f"For {rate:.2f} bit/s/Hz at {results.doppler_text(results.nu_max_hz)}"
    level = f"{100 * baseline.sampling.confidence:g}% interval"
    if (best := headline_gain(results)) is not None:
        sign = math.copysign(1, best.gain_db)
        ends = (sign * best.gain_low, sign * best.gain_high)[:: int(sign)]
        return (
            f"{place}, {results.title_of(best.scheme)} needs a TPNR of {best.tpnr_db:.1f} dB: "
            f"{abs(best.gain_db):.1f} dB {'less' if sign > 0 else 'more'} than {baseline.label} at the same "
            f"rate ({level} {limits_text(*ends)})"
            + ("." if ends[0] > 0 else ", so neither is shown to be ahead.")
        )
    if not results.searches:
        return ""
    if len(results.schemes) > 1:
        return (
            f"At {results.doppler_text(results.nu_max_hz)}, no rival's BLER crosses the target at a rate at "
            f"which {baseline.label}'s does, so there is no gain at equal rate: widen mcs or tpnr_db."
        )
    tpnr_db, low, high = needed(results.schemes[0], rate, results.nu_max_hz)
    if math.isnan(tpnr_db):
        return f"{place}, the BLER of {baseline.title} does not cross the target within the grid's TPNRs."
    return f"{place}, {baseline.title} needs a TPNR of {tpnr_db:.1f} dB ({level} {limits_text(low, high)})."


def most_carried(results: Results) -> str:
    """Who carries most at the cell nearest the paper's, and how sure that is."""
    cell = results.tpnr_db, results.nu_max_hz
    present = results.covering(tpnr_db=cell[0], nu_max_hz=cell[1])
    title = results.title_of
    rivals = [cube for cube in present if cube.type != CEILING]
    motion = "a speed" if results.speeds else "a maximum Doppler"
    place = f"At a TPNR of {cell[0]:g} dB and {motion} of {results.doppler_text(cell[1])}"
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
        one_pass = [optima(cube)[cell] for cube in rivals if cube.passes == 1]
        named = [
            row.scheme for row in (best if tied else [first, *sorted(others, key=lambda row: -row.se)[:1]])
        ]
        if one_pass and (plain := max(one_pass, key=lambda row: row.se)).se and plain.scheme not in named:
            sentences.append(f"The best in one pass is {plain.scheme} with {plain.se:.2f}.")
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
            if others_length := [rival.label for rival in rivals if rival.symbols != cube.symbols]:
                sentences.append(
                    f"That is no ceiling for {', '.join(others_length)}, whose frames differ in length."
                )
    return " ".join(sentences)


def caveats(results: Results) -> list[str]:
    """Over all settings: answers on an edge of the grid or left open, and labels that are not compared."""
    return [
        *_optimum_caveats(results),
        *_threshold_caveats(results),
        *(
            f"{cube.label} only sweeps the NMSE, and is left out of the comparison."
            for cube in results.nmse_sweeps
        ),
    ]


def _optimum_caveats(results: Results) -> list[str]:
    found, unsettled, total = [], 0, 0
    for same in zip(*(each.compared for each in results.each_setting()), strict=True):
        rows = [(cube, best) for cube in same for best in optima(cube).values()]
        total += len(rows)
        unsettled += sum(best.status == "unsettled" for _, best in rows)
        if counts := Counter(edge for row in rows for edge in edges(*row)):
            listed = ", ".join(f"{count} at its {edge}" for edge, count in sorted(counts.items()))
            found.append(f"On the edge of the grid, of {len(rows)} optima of {same[0].label}: {listed}.")
    if found:
        found.append("A wider grid may carry more where an optimum is on its edge.")
    if unsettled:
        found.append(
            f"{unsettled} of {total} optima are unsettled: max_frames left the choice open, and their "
            "intervals allow for that."
        )
    return found


def _threshold_caveats(results: Results) -> list[str]:
    searched = [cube for cube in results.schemes if not cube.has_optimum]
    if not searched:
        return []
    table, found = results.tabulate(required_table), []
    for cube in searched:
        rows, pdrs = table[table.scheme == cube.label], cube.axis("pdr_db")
        counts = {
            "floor above the target": sum(rows.status == "floor"),
            "above the grid's TPNRs": sum(rows.status == "above grid"),
            "below the grid's TPNRs": sum(rows.status == "below grid"),
            "wider than tolerance_db at max_frames": sum(rows.status == "unsettled"),
            "on the edge of the PDR grid": sum(rows.pdr_db.isin([pdrs[0], pdrs[-1]])) * (len(pdrs) > 1),
        }
        if listed := ", ".join(f"{count} {words}" for words, count in counts.items() if count):
            found.append(f"Of {len(rows)} required TPNRs of {cube.label}: {listed}.")
    return found
