"""Puts a study's main result (its answer) and its caveats into sentences, for terminal, report and MLflow."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import takewhile
from statistics import median

import pandas as pd

from ddsense.cubes.cube import CEILING, Label
from ddsense.cubes.path_files import has_moving_paths
from ddsense.cubes.reading import Results
from ddsense.montecarlo.knowledge import STATISTICS
from ddsense.report.numbers import limits_text, rounded
from ddsense.study.leads import BASELINES, PAPERS_SCHEME
from ddsense.tables.gain import (
    baseline_of,
    candidates,
    gain_table,
    has_crossing,
    has_ranking,
    headline_gain,
    quoted_columns,
    ranking,
)
from ddsense.tables.optimum import Best, edges, leaders, optima
from ddsense.tables.required import required_table

OPENING_SENTENCES = 2


def settings_of(best: Best) -> str:
    """Returns a best operating point's MCS, pilot power and options as text: `MCS 7, PDR -3 dB, l_max=0`."""
    parts = [f"MCS {best.mcs}"]
    parts += [] if best.pdr_db is None else [f"PDR {best.pdr_db:g} dB"]
    parts += [] if best.variant == "default" else [str(best.variant)]
    return ", ".join(parts)


def answer(results: Results, most: int | None = None) -> str:
    """Returns the study's main result in sentences.

    They say which scheme needs least power, and which has the highest spectral efficiency. Each frame length
    has its own sentences, of which only the first `most` are kept if `most` is given.
    """
    parts: list[str] = []
    for view in results.by_frame():
        needed, carried = least_needed(view), list(most_carried(view))
        if found := (needed + carried if has_crossing(view) else carried + needed)[:most]:
            where = [] if parts else [f"on {view.setting_name()}"]
            where += [f"among {view.frame_name}"] if view.frame_name else []
            parts += [", ".join([*where, found[0]]), *found[1:]]
    return " ".join(sentence[0].upper() + sentence[1:] for sentence in parts)


def _name(results: Results, label: str) -> str:
    """Returns the title of scheme `label` in quotation marks, since titles contain commas."""
    return f"“{results.titles[label]}”"


def _motion(results: Results) -> str:
    """Returns a phrase for the report's main Doppler or speed, such as `a maximum Doppler of 2000 Hz`."""
    in_words = results.speeds or (not results.nu_max_hz and has_moving_paths(results.tree))
    return ("" if in_words else "a maximum Doppler of ") + results.doppler_text(results.nu_max_hz)


def _interval(results: Results, low: float, high: float, least: int = 1) -> str:
    confidence = baseline_of(results).sampling.confidence
    return f"{100 * confidence:g}% interval {limits_text(low, high, least)}"


def least_needed(results: Results) -> list[str]:
    """Returns sentences on which scheme needs the least TPNR (total SNR) for one rate, and by how many dB.

    Further sentences compare the paper's scheme with conventional OFDM.
    """
    if not has_ranking(results) or (table := ranking(results)).empty:
        return []
    baseline, eligible = baseline_of(results), [label.label for label in candidates(results)]
    rate = table.peak_se[table.scheme == baseline.label].item()
    place = f"for {rate:.2f} bit/s/Hz at {_motion(results)}"
    ranked = table[table.scheme.isin(eligible)]
    if ranked.empty:
        return [f"{place}, {_name(results, baseline.label)} {_needs(results, table.iloc[0])}."]
    best = ranked.iloc[0]
    if not has_crossing(results):
        return [f"{place}, there is no gain at equal rate: no real receiver clearly crosses the target."]
    labels = {label.label: label for label in results.labels}
    crossing = [labels[name] for name in table.dropna(subset="tpnr_db").scheme]
    ahead = takewhile(lambda label: label is not baseline, crossing)
    others = [label for label in ahead if not label.knows_more and label.label != best.scheme]
    # The baseline is often the weakest, so the strongest one-pass receiver is named too, or else the second.
    strongest = min(others, key=lambda label: label.passes > 1, default=baseline)
    opponents = list(dict.fromkeys([baseline, strongest]))
    found = [_sentence(results, best.scheme, opponents, f"{place}, ")]
    said = [{best.scheme, label.label} for label in opponents]
    found += _paper_against_conventional(results, table.set_index("scheme").tpnr_db, strongest, said)
    found += _bound_against_bound(results, crossing)
    if headline_gain(results) is not None:
        found.append(f"{_name(results, best.scheme)} {_needs(results, best)}.")
    return found


def _needs(results: Results, row: pd.Series) -> str:
    """Returns a clause on the total SNR that a scheme needs: `reaches a BLER of 0.1 at a TPNR of 7.1 dB`."""
    target = f"a BLER of {results.target_bler:g}"
    if not math.isnan(row.tpnr_db):
        limits = row.tpnr_low, row.tpnr_high
        tpnr = rounded(row.tpnr_db, *limits)
        return f"reaches {target} at a TPNR of {tpnr} dB ({_interval(results, *limits)})"
    if math.isfinite(row.tpnr_high):
        return f"reaches {target} at a TPNR of {row.tpnr_high:g} dB or less"
    if math.isfinite(row.tpnr_low):
        return f"misses {target} even at a TPNR of {row.tpnr_low:g} dB"
    return "cannot carry that rate" if row.status == "infeasible" else f"has no clear crossing of {target}"


def _against(results: Results, label: str, other: Label) -> str:
    """Returns a clause on how many dB less or more power the scheme `label` needs than the scheme `other`.

    If that gain is unknown, the clause gives the TPNR (total SNR) that each needs.
    """
    table = ranking(results, other).set_index("scheme")
    gain_db, low, high = table.loc[label][quoted_columns(table)]
    name = _name(results, other.label)
    if math.isnan(gain_db):
        first, second = (_needs(results, table.loc[key]) for key in (label, other.label))  # type: ignore[arg-type]
        return f"{first}, and {name} {second}"
    low, high = (low, high) if gain_db >= 0 else (-high, -low)
    return (
        f"needs {rounded(abs(gain_db), low, high)} dB {'less' if gain_db >= 0 else 'more'} power than {name}"
        + " once the amplifier's back-off is counted" * ("net_gain_db" in table)
        + f" ({_interval(results, low, high)}{'' if low > 0 else ': no clear lead'})"
    )


def _sentence(results: Results, label: str, opponents: list[Label], opening: str = "") -> str:
    clauses = (_against(results, label, opponent) for opponent in opponents)
    return f"{opening}{_name(results, label)} {', and '.join(clauses)}."


def _paper_against_conventional(
    results: Results, tpnrs_db: pd.Series, strongest: Label, said: list[set[str]]
) -> list[str]:
    """Returns a sentence, in a list, on the SNR that the paper's scheme needs against up to two rivals.

    The first rival is the study's baseline, if that is conventional OFDM. The second is the scheme
    `strongest` if its receiver does not iterate, and otherwise the best conventional OFDM scheme.

    `tpnrs_db` has the TPNR (total SNR) that each scheme needs, by label and lowest first. `said` has the
    pairs of labels that earlier sentences compared, which are not repeated. With nothing to say, the list is
    empty.
    """
    labels = {label.label: label for label in results.labels}
    real = [labels[name] for name in tpnrs_db.index if not labels[name].knows_more]
    unspread = [label for label in real if label.options.get("precoder", "none") == "none"]
    if (paper := next((label for label in unspread if label.type == PAPERS_SCHEME), None)) is None:
        return []
    ordinary = [label for label in unspread if label.type in BASELINES]
    best = [strongest] if strongest.passes == 1 else ordinary[:1]
    others = list(dict.fromkeys([label for label in ordinary if label is baseline_of(results)] + best))
    if tpnrs_db[[label.label for label in (paper, *others)]].isna().any():
        others = others[-1:]  # or the required TPNR of the paper's scheme would be stated twice
    others = [label for label in others if {label.label, paper.label} not in said]
    return [_sentence(results, paper.label, others)] if others else []


def _bound_against_bound(results: Results, ranked: list[Label]) -> list[str]:
    """Returns a sentence, in a list, that compares two receivers that are given the channel's statistics.

    One is the paper's receiver, which uses them to choose the delay-Doppler taps to estimate. The other is
    the best receiver that does not estimate delay-Doppler taps. `ranked` has the schemes, the best first. The
    list is empty unless it has both kinds.
    """
    told = [label for label in ranked if label.knowledge == STATISTICS]
    papers = [label for label in told if label.type == PAPERS_SCHEME]
    others = [label for label in told if not label.support_name]
    return [_sentence(results, papers[0].label, others[:1])] if papers and others else []


def most_carried(results: Results) -> Iterator[str]:
    """Yields sentences on which scheme has the highest spectral efficiency at the report's SNR and Doppler.

    The sentences also name the schemes that are tied with it or next to it, and the genie-aided bounds.
    """
    cell = results.tpnr_db, results.nu_max_hz
    present = results.covering(tpnr_db=cell[0], nu_max_hz=cell[1])
    real = [cube for cube in present if not cube.knows_more]
    place = f"at a TPNR of {cell[0]:g} dB and {_motion(results)}"

    def named(row: Best) -> str:
        return f"{_name(results, row.scheme)} with {row.se:.2f}"

    if best := leaders(real, *cell):
        first, *tied = best
        verb = "carries" if len(real) == 1 else "has the highest estimate:" if tied else "carries the most:"
        limits = first.se_low, first.se_high
        yield (
            f"{place}, {_name(results, first.scheme)} {verb} {rounded(first.se, *limits, least=2)} "
            f"bit/s/Hz ({_interval(results, *limits, least=2)}), with {settings_of(first)}."
        )
        ranked = sorted(real, key=lambda cube: -optima(cube)[cell].se)
        behind = {cube: row for cube in ranked if (row := optima(cube)[cell]).se and row not in best}
        if tied:
            yield f"the intervals do not separate it from {' or '.join(map(named, tied))}."
        elif behind:
            yield f"next is {named(behind.pop(next(iter(behind))))}."
        if (plain := next((cube for cube in ranked if cube.passes == 1), None)) in behind:
            yield f"the best in one pass is {named(behind[plain])}."
    elif real:
        yield f"{place}, no scheme meets a BLER of {results.target_bler:g} on this grid."
    for cube in (cube for cube in present if cube.knows_more):
        carries = f"{_name(results, cube.label)} carries {optima(cube)[cell].se:.2f} bit/s/Hz."
        yield carries if real else f"{place}, {carries}"
        unlike = [_name(results, other.label) for other in real if other.length != cube.length]
        if unlike and cube.type == CEILING:
            yield f"that is no ceiling for {' or '.join(unlike)}, whose frames differ in length."
    if absent := [_name(results, cube.label) for cube in results.compared if cube not in present]:
        yield f"not simulated there: {', '.join(absent)}."


def caveats(results: Results) -> list[str]:
    """Returns the caveats on a study's results as sentences, over all swept waveforms and channels.

    They report best operating points on an edge of the grid, results whose confidence intervals are too wide,
    and schemes that are not compared.
    """
    return [
        *broken_assumptions(results),
        *_comparison_caveats(results),
        *_choice_caveats(results),
        *_optimum_caveats(results),
        *_threshold_caveats(results),
        *(
            f"{cube.label} only sweeps the NMSE, and is left out of the comparison."
            for cube in results.nmse_sweeps
        ),
    ]


def broken_assumptions(results: Results) -> list[str]:
    """Returns a sentence for each scheme whose BLER does not grow with the MCS, or fall with the SNR."""
    found = []
    for same in zip(*(view.compared for view in results.each_setting()), strict=True):
        rows = [best.out_of_order_mcs for cube in same for best in optima(cube).values()]
        if broken := [mcs for mcs in rows if mcs is not None]:
            found.append(
                f"In {len(broken)} of {len(rows)} optima of {same[0].label}, an MCS fails more often than a "
                f"harder one (the lowest is MCS {min(broken)}). No MCS was ruled out by another there."
            )
    table = results.tabulate(required_table)
    for label, count in Counter(table.scheme[table.status == "rises"]).items():
        found.append(
            f"In {count} of {sum(table.scheme == label)} required TPNRs of {label}, the BLER rises above the "
            "target again at a higher TPNR. The lowest crossing is given."
        )
    return found


def _comparison_caveats(results: Results) -> list[str]:
    """Returns sentences that count, by scheme and reason, the SNR gains that are imprecise or missing."""
    if not any(label.comparisons for label in results.labels):
        return []
    table = results.tabulate(gain_table)
    table = table.dropna(subset="status") if "status" in table else table.assign(status="")
    words = {
        "unsettled": "the interval is wider than the tolerance, by max_frames or as its note says",
        "no gain": "there is no gain: the baseline has no crossing, or the rates are over 10 % apart",
        "infeasible": "the target is missed at every TPNR, or the frame cannot hold the payload",
        "below grid": "the target is met at the lowest TPNR already",
    }
    return [
        f"In {count} of {len(rows)} comparisons of {label}, {why}."
        for label, rows in table.groupby("scheme", sort=False)
        for status, why in words.items()
        if (count := sum(rows.status == status))
    ]


def _choice_caveats(results: Results) -> Iterator[str]:
    """Yields caveats that say in how many comparisons a scheme's required SNR is in doubt, and why.

    Either its BLER curve is flat near the target BLER, or the best value of a tuned parameter is the lowest
    or highest that was tried.
    """
    for same in zip(*(view.labels for view in results.each_setting()), strict=True):
        rows = [row for label in same for row in label.comparisons.values()]
        place = f"of {len(rows)} comparisons of {same[0].label}"
        for chosen, count in Counter(row.edges for row in rows if row.edges).items():
            yield f"In {count} {place}, {chosen} is on the edge of the list: a wider one may do better."
        if count := sum(bool(row.outcome.limits_db) for row in rows):
            yield f"In {count} {place}, the BLER is flat near the target (a floor or a plateau)."


def _optimum_caveats(results: Results) -> list[str]:
    """Returns sentences that count the highest spectral efficiencies (optima) that are in doubt.

    These have their MCS or pilot power at an end of the grid, or too few frames to settle the choice.
    """
    found, widths, total = [], [], 0
    for same in zip(*(view.compared for view in results.each_setting()), strict=True):
        rows = [(cube, best) for cube in same for best in optima(cube).values()]
        total += len(rows)
        widths += [best.se_high - best.se_low for _, best in rows if best.status == "unsettled"]
        if counts := Counter(edge for row in rows for edge in edges(*row)):
            listed = ", ".join(f"{count} at its {edge}" for edge, count in sorted(counts.items()))
            found.append(f"On the edge of the grid, of {len(rows)} optima of {same[0].label}: {listed}.")
    if found:
        found.append("A wider grid may carry more where an optimum is on its edge.")
    if widths:
        found.append(
            f"In {len(widths)} of {total} optima, max_frames left the choice open. Their intervals allow for "
            f"that: half are at most {median(widths):.2f} bit/s/Hz wide, and the widest is {max(widths):.2f}."
        )
    return found


def _threshold_caveats(results: Results) -> list[str]:
    """Returns sentences that count the required SNRs that the search of `mode: threshold` left uncertain.

    The counts are by scheme and by cause, such as an error floor or a crossing outside the grid.
    """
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
