"""Judges each testable claim of the paper on a study's results, and writes the verdicts to claims.csv."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ddsense.claims import efficiency, sensing
from ddsense.claims.nmse import nmse_source, passes_source
from ddsense.claims.verdict import FAILS, HOLDS, UNDECIDED, Finding, Interval
from ddsense.claims.wording import CLAIMS
from ddsense.cubes.cube import Cube
from ddsense.cubes.reading import Results, read_cubes
from ddsense.study.focus import PAPER_TPNR_DB, most_shared
from ddsense.study.leads import BASELINES, PAPERS_SCHEME
from ddsense.tables.csv_file import write_table

Row = dict[str, Any]
MAX_PLACES_LISTED = 8
MAX_TPNRS_LISTED = 16


def write_claims(cubes: Path, table: Path) -> None:
    write_table(read_cubes(cubes).tabulate(judge_claims), table)


def judge_claims(results: Results) -> pd.DataFrame:
    """Returns the table of verdicts on the paper's claims, for one waveform and channel of the study.

    Every claim has at least one row. A claim that the study cannot test is undecided, and its note says why.
    """
    if results.channel.file:
        unjudged = Finding(gap="a file of paths has its own Doppler shifts, which nu_max_hz does not change")
        return pd.DataFrame([_row(claim, unjudged) for claim in CLAIMS])
    rows = list(_rows(results))
    judged = {row["claim"] for row in rows}
    has_scheme = any(cube.type == PAPERS_SCHEME and cube.has_optimum for cube in results.cubes)
    mode = " in mode dense or optimum" if results.compares or results.searches else ""
    for claim in CLAIMS.keys() - judged:
        no_baseline = has_scheme or claim == "ofdm_no_mcs_from_2000_hz"
        lacking = " or ".join(BASELINES) if no_baseline else PAPERS_SCHEME
        rows.append(_row(claim, Finding(gap=f"the study has no scheme of type {lacking}{mode}")))
    return pd.DataFrame(sorted(rows, key=lambda row: list(CLAIMS).index(row["claim"])))


def _rows(results: Results) -> Iterator[Row]:
    """Yields a row of claims.csv for each of the paper's claims and each scheme or pair that can test it."""
    baselines = [cube for cube in results.compared if cube.type in BASELINES]
    yield _row("alias_line", sensing.alias_line(results.waveform))
    for baseline in baselines:
        yield _judge("ofdm_no_mcs_from_2000_hz", efficiency.ofdm_has_no_mcs, baseline=baseline)

    papers = [cube for cube in results.cubes if cube.type == PAPERS_SCHEME and cube.has_optimum]
    for support in dict.fromkeys(cube.support_name for cube in papers):
        group = [cube for cube in papers if cube.support_name == support]
        source = nmse_source(results, group) or group[0]
        yield _judge("nmse_formula", sensing.nmse_formula, source)
        yield _judge("nmse_floor", sensing.nmse_floor, source)
        yield _judge("nmse_grows_with_doppler", sensing.nmse_grows_with_doppler, source)
        unstopped = passes_source(results, group) or source
        yield _judge("nmse_improves_with_passes", sensing.nmse_improves_with_passes, unstopped)
        yield _judge("passes_suffice", sensing.passes_suffice, max(group, key=lambda cube: cube.passes))
    for cube in (cube for cube in papers if cube in results.compared):
        yield _row("crystallinity", sensing.crystalline(cube), cube)
        yield _judge("best_pdr_near_0_db", efficiency.best_pdr_near_zero, cube)
        yield _judge("dd_degrades_marginally", efficiency.dd_degrades_marginally, cube)
        for baseline in baselines:
            yield _judge("ofdm_leads_below_500_hz", efficiency.ofdm_leads_at_low_doppler, cube, baseline)
            yield _judge("dd_leads_at_high_mobility", efficiency.dd_leads_at_high_doppler, cube, baseline)


def _judge(
    claim: str, test: Callable[..., Finding], cube: Cube | None = None, baseline: Cube | None = None
) -> Row:
    """Runs `test` on one or two schemes' results, and returns the row of claims.csv for `claim`.

    `test` is called with `cube`, then `baseline` if given, and a TPNR (total SNR) in dB. The verdict is that
    at the simulated TPNR nearest to the paper's 12 dB. The column `by_tpnr` also lists the verdicts at other
    TPNRs.
    """
    cubes = [given for given in (cube, baseline) if given]
    tpnrs = [tpnr_db for tpnr_db in cubes[0].axis("tpnr_db") if cubes[-1].covers(tpnr_db=tpnr_db)]
    if not tpnrs:
        return _row(claim, Finding(gap="the two schemes share no TPNR"), cube, baseline)
    chosen = most_shared([tpnrs], PAPER_TPNR_DB)
    listed = sorted({chosen, *tpnrs[:: math.ceil(len(tpnrs) / MAX_TPNRS_LISTED)]})
    findings = {tpnr_db: test(*cubes, tpnr_db) for tpnr_db in listed}
    by_tpnr = _by_verdict(
        [(f"{tpnr_db:g}", found.verdict) for tpnr_db, found in findings.items()], ", ", " dB"
    )
    return _row(claim, findings[chosen], cube, baseline) | {"tpnr_db": chosen, "by_tpnr": by_tpnr}


def _row(claim: str, finding: Finding, cube: Cube | None = None, baseline: Cube | None = None) -> Row:
    statement, criterion = CLAIMS[claim]
    check = finding.weakest
    measured = check.measured if check else Interval(math.nan, math.nan, math.nan)
    return {
        "claim": claim,
        "statement": statement,
        "scheme": cube.label if cube else "",
        "support": cube.support_name if cube else "",
        "baseline": baseline.label if baseline else "",
        "tpnr_db": math.nan,
        "verdict": finding.verdict,
        "measured": measured.value,
        "low": measured.low,
        "high": measured.high,
        "unit": check.unit if check else "",
        "where": check.where if check else "",
        "criterion": criterion,
        "note": _note(finding),
        "by_tpnr": "",
    }


def _note(finding: Finding) -> str:
    """Returns the `note` column: why a claim is undecided, and at which points it holds or fails."""
    places = [(check.where, check.verdict) for check in finding.checks]
    verdicts = [verdict for _, verdict in places]
    parts = []
    if finding.verdict == UNDECIDED:
        parts.append(finding.gap or "the interval reaches both sides of the criterion")
    if len(set(verdicts)) > 1 and len(verdicts) <= MAX_PLACES_LISTED:
        parts.append(_by_verdict(places, " and "))
    elif len(set(verdicts)) > 1:
        parts.append(f"{verdicts.count(HOLDS)} of {len(verdicts)} checks hold")
        if len(others := [place for place in places if place[1] != HOLDS]) <= MAX_PLACES_LISTED:
            parts.append(_by_verdict(others, " and "))
    return "; ".join(filter(None, [*parts, finding.remark]))


def _by_verdict(verdicts: list[tuple[str, str]], separator: str, unit: str = "") -> str:
    """Returns (place, verdict) pairs as text grouped by verdict: `holds at 6, 12 dB; undecided at 18 dB`."""
    places = {kind: [at for at, verdict in verdicts if verdict == kind] for kind in (HOLDS, FAILS, UNDECIDED)}
    return "; ".join(f"{kind} at {separator.join(at)}{unit}" for kind, at in places.items() if at)
