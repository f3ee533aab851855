"""The TPNR that any rate needs, interpolated between the MCSs of a grid."""

from typing import NamedTuple

import numpy as np

from ddsense.cubes.cube import Cube
from ddsense.sampling.rates import either_side, shannon_db
from ddsense.tables.required import first_columns, required

# Beyond this change of the distance from Shannon's bound between two MCSs, it may be one jump.
STEADY_DB = 3.0


class AtRate(NamedTuple):
    """The TPNR that a rate needs at each Doppler, or NaN. The limits are widened by `allowance`."""

    tpnr_db: np.ndarray
    low: np.ndarray
    high: np.ndarray
    allowance: np.ndarray


def at_rate(cube: Cube, rate: float) -> AtRate:
    """Each family of variants is interpolated between its own MCSs, and the best family counts.

    So does a higher rate that needs less. Below the lowest rate of any family there is no answer, since that
    family might have been the best.
    """
    rates, unknown = cube.arrays["peak_se"][:, first_columns(cube)], np.full(len(cube.tried), np.nan)
    pairs = [(family, list(pair)) for family, own in enumerate(rates.T) for pair in either_side(own, rate)]
    if not pairs or rate * (1 + 1e-9) < rates.min(axis=0).max():
        return AtRate(unknown, unknown, unknown, unknown)
    between = np.stack([_between(cube, family, pair, rates[pair, family], rate) for family, pair in pairs], 1)
    tpnr_db, low, high, allowance = np.concatenate([between, _higher(cube, rates > rate, between[0])], axis=1)
    usable = tpnr_db <= high.min(axis=0)
    best = np.where(usable, tpnr_db, np.inf).argmin(axis=0), np.arange(len(unknown))
    return AtRate(np.where(usable, tpnr_db, np.nan)[best], low.min(axis=0), high.min(axis=0), allowance[best])


def _higher(cube: Cube, carries_more: np.ndarray, interpolated: np.ndarray) -> np.ndarray:
    """Those of the marked [mcs, family] that need less than all `interpolated` ways, as [4, ways, nu_max_hz].

    An MCS just before a change of modulation can need more than the one after it, which carries more. One
    whose estimate does not win may yet need less, so its lower limit still counts.
    """
    tpnr_db, low, high = (values[:, carries_more].T for values in required(cube)[:3])
    wins = tpnr_db < np.fmin.reduce(interpolated, axis=0)
    may_win = wins | ~np.isnan(tpnr_db) & np.isfinite(low)
    ways = np.where(wins, tpnr_db, np.nan), np.where(may_win, low, np.inf), np.where(wins, high, np.inf)
    return np.stack([*ways, np.zeros_like(tpnr_db)])


def _between(cube: Cube, family: int, pair: list[int], rates: np.ndarray, rate: float) -> AtRate:
    """A link's distance from Shannon's bound changes slowly with the rate, so that is what is interpolated.

    The allowance covers any steady change of it between the two MCSs, up to a parabola that is flat at one.
    A plateau that crosses the target between them makes it jump instead. Where the estimates or the limits
    leave room for that, or an estimate is missing, the limits reach those of the MCSs themselves.
    """
    tpnr_db, low, high = (values[:, pair, family].T for values in required(cube)[:3])
    bounds = shannon_db(rates)
    if bounds[0] == bounds[1]:
        return AtRate(tpnr_db[0], low[0], high[0], np.zeros(tpnr_db.shape[1]))
    share = float((shannon_db(rate) - bounds[0]) / (bounds[1] - bounds[0]))
    ends = np.stack([tpnr_db, low, high], axis=1)
    with np.errstate(invalid="ignore"):  # a limit may be infinite
        middle, lower, upper = (1 - share) * ends[0] + share * ends[1]
        change_db = np.abs(ends[1] - ends[0] - (bounds[1] - bounds[0]))
    allowance = min(share, 1 - share) * change_db[0]
    steady = (change_db[1:] <= STEADY_DB) & (change_db[0] <= STEADY_DB)
    return AtRate(
        middle,
        np.where(steady[0], lower - allowance, np.fmin(lower - allowance, low.min(axis=0))),
        np.where(steady[1], upper + allowance, np.fmax(upper + allowance, high.max(axis=0))),
        allowance,
    )


def needed(cube: Cube, rate: float, nu_max_hz: float) -> tuple[float, float, float]:
    """The TPNR and its limits at one Doppler; NaN if the scheme lacks that Doppler."""
    if not cube.covers(nu_max_hz=nu_max_hz):
        return np.nan, np.nan, np.nan
    tpnr_db, low, high, _ = (
        float(each[cube.positions["nu_max_hz"][nu_max_hz]]) for each in at_rate(cube, rate)
    )
    return tpnr_db, low, high
