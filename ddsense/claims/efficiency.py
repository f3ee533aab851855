"""The paper's claims about spectral efficiency (section IV), each at one TPNR."""

from ddsense.claims.verdict import Check, Finding, Interval
from ddsense.cubes.cube import BASELINES, Cube
from ddsense.tables.optimum import Best, best_of, edges, optima

LOW_MOBILITY_HZ = 500.0
HIGH_MOBILITY_HZ = 2000.0
ONSET_UP_TO_HZ = 2100.0  # a grid given in km/h seldom has 2000 Hz itself
NEAR_ZERO_DB = 3.0
NEARLY_BEST = 0.9
MARGINAL_SHARE_KEPT = 0.8

NO_LOW = f"the grid has no Doppler below {LOW_MOBILITY_HZ:g} Hz"
NO_HIGH = f"the grid has no Doppler from {HIGH_MOBILITY_HZ:g} Hz on"


def _se(best: Best) -> Interval:
    return Interval(best.se, best.se_low, best.se_high)


def _slow(cube: Cube) -> list[float]:
    return [nu_max_hz for nu_max_hz in cube.axis("nu_max_hz") if nu_max_hz < LOW_MOBILITY_HZ]


def _fast(cube: Cube) -> list[float]:
    return [nu_max_hz for nu_max_hz in cube.axis("nu_max_hz") if nu_max_hz >= HIGH_MOBILITY_HZ]


def _edge_remark(cubes: list[Cube], tpnr_db: float, dopplers: list[float]) -> str:
    """A verdict is about the grid as it is, so the reader must learn where a wider one might differ."""
    limited = [cube.label for cube in cubes if any(edges(cube, optima(cube)[tpnr_db, nu]) for nu in dopplers)]
    return f"an optimum of {' and '.join(limited)} is on the edge of the grid" if limited else ""


def best_pdr_near_zero(cube: Cube, tpnr_db: float) -> Finding:
    pdrs = cube.axis("pdr_db")
    near = [pdr_db for pdr_db in pdrs if abs(pdr_db) <= NEAR_ZERO_DB]
    far = [pdr_db for pdr_db in pdrs if pdr_db not in near]
    gap = f"the grid needs PDRs within ±{NEAR_ZERO_DB:g} dB and beyond that on both sides"
    if not (near and far):
        return Finding(gap=gap)
    chosen = {nu_max_hz: optima(cube)[tpnr_db, nu_max_hz].pdr_db for nu_max_hz in cube.axis("nu_max_hz")}
    feasible = {nu_max_hz: pdr_db for nu_max_hz, pdr_db in chosen.items() if pdr_db is not None}
    if not feasible:
        return Finding(gap="no point meets the target")
    checks = [
        Check(
            cube.doppler_text(nu_max_hz),
            _se(best_of(cube, tpnr_db, nu_max_hz, near)).over(_se(best_of(cube, tpnr_db, nu_max_hz, far))),
            "of the best SE at other PDRs",
            above=NEARLY_BEST,
        )
        for nu_max_hz in feasible
    ]
    listed = ", ".join(f"{pdr_db:g}" for pdr_db in sorted(set(feasible.values())))
    return Finding(checks, gap="" if far[0] < 0 < far[-1] else gap, remark=f"the optima have PDR {listed} dB")


def _leads(ahead: Cube, behind: Cube, tpnr_db: float, dopplers: list[float], lacking: str) -> Finding:
    shared = [nu_max_hz for nu_max_hz in dopplers if behind.covers(nu_max_hz=nu_max_hz)]
    checks = [
        Check(
            ahead.doppler_text(nu_max_hz),
            _se(optima(ahead)[tpnr_db, nu_max_hz]).minus(_se(optima(behind)[tpnr_db, nu_max_hz])),
            f"bit/s/Hz lead of {'the baseline' if ahead.type in BASELINES else 'DD sensing'}",
            above=0,
        )
        for nu_max_hz in shared
    ]
    gap = "" if checks else f"{lacking} for both schemes"
    return Finding(checks, gap, _edge_remark([ahead, behind], tpnr_db, shared))


def ofdm_leads_at_low_doppler(cube: Cube, baseline: Cube, tpnr_db: float) -> Finding:
    return _leads(baseline, cube, tpnr_db, _slow(baseline), NO_LOW)


def dd_leads_at_high_doppler(cube: Cube, baseline: Cube, tpnr_db: float) -> Finding:
    return _leads(cube, baseline, tpnr_db, _fast(cube), NO_HIGH)


def ofdm_has_no_mcs(baseline: Cube, tpnr_db: float) -> Finding:
    dopplers = _fast(baseline)
    checks = [
        Check(
            baseline.doppler_text(nu_max_hz), _se(optima(baseline)[tpnr_db, nu_max_hz]), "bit/s/Hz", up_to=0
        )
        for nu_max_hz in dopplers
    ]
    if not dopplers:
        return Finding(gap=NO_HIGH)
    if dopplers[0] > ONSET_UP_TO_HZ:
        return Finding(checks, gap=f"the grid skips {HIGH_MOBILITY_HZ:g} Hz")
    return Finding(checks, gap="" if baseline.covers(mcs=0) else "the grid lacks MCS 0")


def dd_degrades_marginally(cube: Cube, tpnr_db: float) -> Finding:
    slow, fast = _slow(cube), _fast(cube)
    if not (slow and fast):
        return Finding(gap=NO_HIGH if slow else NO_LOW)
    start = optima(cube)[tpnr_db, slow[0]]
    if not start.se:
        return Finding(gap=f"no point meets the target at {cube.doppler_text(slow[0])}")
    checks = [
        Check(
            cube.doppler_text(nu_max_hz),
            _se(optima(cube)[tpnr_db, nu_max_hz]).over(_se(start)),
            f"of the SE at {cube.doppler_text(slow[0])}",
            above=MARGINAL_SHARE_KEPT,
        )
        for nu_max_hz in fast
    ]
    return Finding(checks, remark=_edge_remark([cube], tpnr_db, [slow[0], *fast]))
