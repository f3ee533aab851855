"""The paper's claims that one spectral efficiency exceeds another, each as a list of inequalities.

The sampling plan measures these inequalities and `ddsense.claims` judges them, so both take them from here.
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
    """Names one side of an inequality between spectral efficiencies: a scheme, by its label, at a Doppler.

    The side's value is the scheme's best over the pilot-to-data power ratios (PDRs) `pdrs_db`.
    """

    label: str
    nu_max_hz: float
    pdrs_db: tuple[float, ...]


class Lead(NamedTuple):
    """States that, at one SNR, the spectral efficiency of `ahead` exceeds `share` times that of `behind`."""

    ahead: Case
    behind: Case
    share: float = 1.0


def slow_dopplers(grid: Grid) -> list[float]:
    return [nu_max_hz for nu_max_hz in grid.nu_max_hz if nu_max_hz < LOW_MOBILITY_HZ]


def fast_dopplers(grid: Grid) -> list[float]:
    return [nu_max_hz for nu_max_hz in grid.nu_max_hz if nu_max_hz >= HIGH_MOBILITY_HZ]


def pdr_near_zero(label: str, grid: Grid) -> list[Lead]:
    """Returns the claim that a pilot-to-data power ratio (PDR) near 0 dB is nearly the best.

    The claim is a list of inequalities between spectral efficiencies of the scheme `label`, one a Doppler.
    """
    near = tuple(pdr_db for pdr_db in grid.pdr_db if abs(pdr_db) <= NEAR_ZERO_DB)
    far = tuple(pdr_db for pdr_db in grid.pdr_db if pdr_db not in near)
    dopplers = grid.nu_max_hz if near and far else ()
    return [Lead(Case(label, nu, near), Case(label, nu, far), NEARLY_BEST) for nu in dopplers]


def marginal_loss(label: str, grid: Grid) -> list[Lead]:
    """Returns the claim that scheme `label` keeps most of its spectral efficiency at high Doppler.

    The claim is a list of inequalities, each between a high Doppler and the grid's lowest.
    """
    return [
        Lead(Case(label, fast, grid.pdr_db), Case(label, slow, grid.pdr_db), MARGINAL_SHARE_KEPT)
        for slow in slow_dopplers(grid)[:1]
        for fast in fast_dopplers(grid)
    ]


def leads_over(label: str, grid: Grid, rival: str, rival_grid: Grid, dopplers: list[float]) -> list[Lead]:
    """Returns the claim that scheme `label` has a higher spectral efficiency than scheme `rival`.

    There is one inequality for each of `dopplers`, in Hz, that the rival's grid has too.
    """
    shared = (nu for nu in dopplers if nu in rival_grid.nu_max_hz)
    return [Lead(Case(label, nu, grid.pdr_db), Case(rival, nu, rival_grid.pdr_db)) for nu in shared]
