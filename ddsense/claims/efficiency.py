"""Tests the paper's claims about spectral efficiency (its section IV), each at one TPNR (total SNR)."""

from ddsense.claims.verdict import UNDECIDED, Check, Finding, Interval
from ddsense.cubes.cube import Cube
from ddsense.study import leads
from ddsense.study.leads import BASELINES, HIGH_MOBILITY_HZ, LOW_MOBILITY_HZ, NEAR_ZERO_DB, Case, Lead
from ddsense.tables.optimum import best_of, edges, optima

ONSET_UP_TO_HZ = 2100.0  # a grid given in km/h seldom has 2000 Hz itself

NO_LOW = f"the grid has no Doppler below {LOW_MOBILITY_HZ:g} Hz"
NO_HIGH = f"the grid has no Doppler from {HIGH_MOBILITY_HZ:g} Hz on"


def _se(cube: Cube, tpnr_db: float, case: Case) -> Interval:
    """Returns a scheme's highest spectral efficiency at one total SNR, with its confidence limits.

    `case` gives the Doppler, and the pilot-to-data power ratios over which the maximum is taken.
    """
    best = best_of(cube, tpnr_db, case.nu_max_hz, case.pdrs_db)
    return Interval(best.se, best.se_low, best.se_high)


def _check(lead: Lead, ahead: Cube, behind: Cube, tpnr_db: float, unit: str) -> Check:
    """Tests a claim that one spectral efficiency exceeds another, or a given fraction of it.

    `lead` is the claim, and `ahead` and `behind` are the results of the schemes on its two sides. `unit` is
    the text that describes the measured number in the report.

    The two confidence intervals may leave the claim undecided. If the study also measured the SNR gain
    between the two sides at equal rate, the test is then whether that gain exceeds 0 dB.
    """
    where = ahead.doppler_text(lead.ahead.nu_max_hz)
    more, less = _se(ahead, tpnr_db, lead.ahead), _se(behind, tpnr_db, lead.behind)
    if lead.share == 1:
        check = Check(where, more.minus(less), f"bit/s/Hz {unit}", above=0)
    else:
        check = Check(where, more.over(less), unit, above=lead.share)
    if check.verdict != UNDECIDED or (tpnr_db, lead) not in ahead.tie_breaks:
        return check
    rate, gain_db, width_db = ahead.tie_breaks[tpnr_db, lead]
    if lead.share == 1:
        unit = f"dB {unit} for {rate:.2f} bit/s/Hz"
    else:
        unit = f"dB to spare for {lead.share:.0%} {unit} ({rate:.2f} bit/s/Hz)"
    return Check(where, Interval(gain_db, gain_db - width_db, gain_db + width_db), unit, above=0)


def _edge_remark(cubes: list[Cube], tpnr_db: float, dopplers: list[float]) -> str:
    """Returns a remark that names the schemes whose best MCS or pilot power is at an end of the grid, or ''.

    A wider grid might give such a scheme a higher spectral efficiency, and so change the verdict.
    """
    limited = [cube.label for cube in cubes if any(edges(cube, optima(cube)[tpnr_db, nu]) for nu in dopplers)]
    return f"an optimum of {' and '.join(limited)} is on the edge of the grid" if limited else ""


def best_pdr_near_zero(cube: Cube, tpnr_db: float) -> Finding:
    """Tests the claim that a pilot-to-data power ratio (PDR) near 0 dB is nearly the best at every Doppler.

    The measure is the spectral efficiency of the scheme `cube`.
    """
    gap = f"the grid needs PDRs within ±{NEAR_ZERO_DB:g} dB and beyond that on both sides"
    if not (claimed := leads.pdr_near_zero(cube.label, cube.grid)):
        return Finding(gap=gap)
    chosen = {lead: optima(cube)[tpnr_db, lead.ahead.nu_max_hz].pdr_db for lead in claimed}
    feasible = {lead: pdr_db for lead, pdr_db in chosen.items() if pdr_db is not None}
    if not feasible:
        return Finding(gap="no point meets the target")
    checks = [_check(lead, cube, cube, tpnr_db, "of the best SE at other PDRs") for lead in feasible]
    listed = ", ".join(f"{pdr_db:g}" for pdr_db in sorted(set(feasible.values())))
    far = claimed[0].behind.pdrs_db
    return Finding(checks, gap="" if far[0] < 0 < far[-1] else gap, remark=f"the optima have PDR {listed} dB")


def _leads(ahead: Cube, behind: Cube, tpnr_db: float, dopplers: list[float], lacking: str) -> Finding:
    """Tests the claim that scheme `ahead` has a higher spectral efficiency than `behind` at all `dopplers`.

    `lacking` is the reason to give if the two grids share none of the Dopplers.
    """
    claimed = leads.leads_over(ahead.label, ahead.grid, behind.label, behind.grid, dopplers)
    unit = f"lead of {'the baseline' if ahead.type in BASELINES else 'DD sensing'}"
    checks = [_check(lead, ahead, behind, tpnr_db, unit) for lead in claimed]
    remark = _edge_remark([ahead, behind], tpnr_db, [lead.ahead.nu_max_hz for lead in claimed])
    return Finding(checks, "" if checks else f"{lacking} for both schemes", remark)


def ofdm_leads_at_low_doppler(cube: Cube, baseline: Cube, tpnr_db: float) -> Finding:
    return _leads(baseline, cube, tpnr_db, leads.slow_dopplers(baseline.grid), NO_LOW)


def dd_leads_at_high_doppler(cube: Cube, baseline: Cube, tpnr_db: float) -> Finding:
    return _leads(cube, baseline, tpnr_db, leads.fast_dopplers(cube.grid), NO_HIGH)


def ofdm_has_no_mcs(baseline: Cube, tpnr_db: float) -> Finding:
    """Tests the claim that at high Doppler every MCS of CP-OFDM misses the target BLER."""
    dopplers = leads.fast_dopplers(baseline.grid)
    cases = (Case(baseline.label, nu_max_hz, baseline.grid.pdr_db) for nu_max_hz in dopplers)
    checks = [
        Check(baseline.doppler_text(case.nu_max_hz), _se(baseline, tpnr_db, case), "bit/s/Hz", up_to=0)
        for case in cases
    ]
    if not dopplers:
        return Finding(gap=NO_HIGH)
    if dopplers[0] > ONSET_UP_TO_HZ:
        return Finding(checks, gap=f"the grid skips {HIGH_MOBILITY_HZ:g} Hz")
    return Finding(checks, gap="" if baseline.covers(mcs=0) else "the grid lacks MCS 0")


def dd_degrades_marginally(cube: Cube, tpnr_db: float) -> Finding:
    """Tests the claim that the paper's scheme keeps most of its spectral efficiency at high Doppler."""
    if not (claimed := leads.marginal_loss(cube.label, cube.grid)):
        return Finding(gap=NO_HIGH if leads.slow_dopplers(cube.grid) else NO_LOW)
    slow = claimed[0].behind.nu_max_hz
    if not optima(cube)[tpnr_db, slow].se:
        return Finding(gap=f"no point meets the target at {cube.doppler_text(slow)}")
    checks = [
        _check(lead, cube, cube, tpnr_db, f"of the SE at {cube.doppler_text(slow)}") for lead in claimed
    ]
    return Finding(checks, remark=_edge_remark([cube], tpnr_db, [slow, *leads.fast_dopplers(cube.grid)]))
