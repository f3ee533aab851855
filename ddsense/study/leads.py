"""Those of the paper's claims that set one spectral efficiency against another.

The plan measures them and the claims judge them, so both take them from here. A claim is a list of leads.
"""

from typing import NamedTuple

from ddsense.study.model import Grid

PAPERS_SCHEME = "dd_sensing"
BASELINES = ("ofdm_symbol", "ofdm_slot")
LOW_MOBILITY_HZ = 500.0
HIGH_MOBILITY_HZ = 2000.0
NEAR_ZERO_DB = 3.0
NEARLY_BEST = 0.9
MARGINAL_SHARE_KEPT = 0.8


class Case(NamedTuple):
    """A label at one Doppler, with the PDRs that it may choose among."""

    label: str
    nu_max_hz: float
    pdrs_db: tuple[float, ...]


class Lead(NamedTuple):
    """The statement that `ahead` carries more than `share` times what `behind` carries, at one TPNR."""

    ahead: Case
    behind: Case
    share: float = 1.0


def slow_dopplers(grid: Grid) -> list[float]:
    return [nu_max_hz for nu_max_hz in grid.nu_max_hz if nu_max_hz < LOW_MOBILITY_HZ]


def fast_dopplers(grid: Grid) -> list[float]:
    return [nu_max_hz for nu_max_hz in grid.nu_max_hz if nu_max_hz >= HIGH_MOBILITY_HZ]


def pdr_near_zero(label: str, grid: Grid) -> list[Lead]:
    """Returns the leads by which the PDRs near 0 dB are nearly as good as the others, at each Doppler."""
    near = tuple(pdr_db for pdr_db in grid.pdr_db if abs(pdr_db) <= NEAR_ZERO_DB)
    far = tuple(pdr_db for pdr_db in grid.pdr_db if pdr_db not in near)
    dopplers = grid.nu_max_hz if near and far else ()
    return [Lead(Case(label, nu, near), Case(label, nu, far), NEARLY_BEST) for nu in dopplers]


def marginal_loss(label: str, grid: Grid) -> list[Lead]:
    """Returns the leads by which each high Doppler keeps most of the SE that the lowest has."""
    return [
        Lead(Case(label, fast, grid.pdr_db), Case(label, slow, grid.pdr_db), MARGINAL_SHARE_KEPT)
        for slow in slow_dopplers(grid)[:1]
        for fast in fast_dopplers(grid)
    ]


def leads_over(label: str, grid: Grid, rival: str, rivals_grid: Grid, dopplers: list[float]) -> list[Lead]:
    """Returns the leads of `label` over `rival` at those of its `dopplers` that the rival has too."""
    shared = (nu for nu in dopplers if nu in rivals_grid.nu_max_hz)
    return [Lead(Case(label, nu, grid.pdr_db), Case(rival, nu, rivals_grid.pdr_db)) for nu in shared]
