"""Interpolates between MCSs the TPNR (total SNR) that meets the target BLER, to give it at any rate."""

from typing import NamedTuple

import numpy as np

from ddsense.cubes.cube import Cube
from ddsense.sampling.rates import either_side, shannon_db
from ddsense.tables.required import first_columns, required

# If the gap to the Shannon limit changes by more than this between two MCSs, the change may be a jump.
STEADY_DB = 3.0


class AtRate(NamedTuple):
    """Holds the TPNR (total SNR) needed for one rate and its confidence limits, in dB, each [nu_max_hz].

    An unknown TPNR is NaN. `allowance` is the margin for interpolation error, which the limits include.
    """

    tpnr_db: np.ndarray
    low: np.ndarray
    high: np.ndarray
    allowance: np.ndarray


def at_rate(cube: Cube, rate: float) -> AtRate:
    """Returns the TPNR (total SNR) that a scheme needs for `rate` bit/s/Hz, at each Doppler.

    The scheme's variants (choices of options) are grouped into families with equal payloads. In each family,
    the TPNR is interpolated between the MCSs on either side of `rate`. The result is the lowest of these
    TPNRs and of those of the MCSs with a higher rate. It is NaN if some family has no MCS at or below `rate`,
    since that family might be the best.
    """
    rates, unknown = cube.arrays["peak_se"][:, first_columns(cube)], np.full(len(cube.tried), np.nan)
    pairs = [(family, list(pair)) for family, col in enumerate(rates.T) for pair in either_side(col, rate)]
    if not pairs or rate * (1 + 1e-9) < rates.min(axis=0).max():
        return AtRate(unknown, unknown, unknown, unknown)
    between = np.stack([_between(cube, family, pair, rates[pair, family], rate) for family, pair in pairs], 1)
    tpnr_db, low, high, allowance = np.concatenate([between, _higher(cube, rates > rate, between[0])], axis=1)
    usable = tpnr_db <= high.min(axis=0)
    best = np.where(usable, tpnr_db, np.inf).argmin(axis=0), np.arange(len(unknown))
    return AtRate(np.where(usable, tpnr_db, np.nan)[best], low.min(axis=0), high.min(axis=0), allowance[best])


def _higher(cube: Cube, carries_more: np.ndarray, interpolated: np.ndarray) -> np.ndarray:
    """Finds the MCSs that carry more than a wanted rate, yet need less SNR than was interpolated for it.

    This happens because the first MCS of a modulation can need less SNR than the last of the previous one.

    `carries_more`, [mcs, family], marks the MCSs above the wanted rate. A family is a group of choices of
    options with equal payloads. `interpolated`, [pairs of MCSs, nu_max_hz], has the SNRs in dB that were
    interpolated at the wanted rate, and an MCS must beat them all.

    The result is [4, marked MCSs, nu_max_hz]: the required SNR, its lower and upper confidence limits, and an
    interpolation error of 0. An MCS that does not beat them has a NaN SNR and an infinite upper limit. It
    keeps its lower limit, since its true SNR may still be the lowest.
    """
    tpnr_db, low, high = (values[:, carries_more].T for values in required(cube)[:3])
    wins = tpnr_db < np.fmin.reduce(interpolated, axis=0)
    may_win = wins | ~np.isnan(tpnr_db) & np.isfinite(low)
    fields = np.where(wins, tpnr_db, np.nan), np.where(may_win, low, np.inf), np.where(wins, high, np.inf)
    return np.stack([*fields, np.zeros_like(tpnr_db)])


def _between(cube: Cube, family: int, pair: list[int], rates: np.ndarray, rate: float) -> AtRate:
    """Returns the TPNR (total SNR) needed for `rate` bit/s/Hz, interpolated between the two MCSs `pair`.

    `rates` are the two MCSs' rates, and `family` indexes a group of the scheme's choices of options with
    equal payloads. What is interpolated is the gap in dB to the Shannon limit, which changes slowly with the
    rate.

    The confidence limits include a margin for interpolation error, in proportion to the change of the gap
    between the two MCSs. If that change is unknown or may exceed `STEADY_DB`, the limits are widened to cover
    those of both MCSs.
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
    """Returns the TPNR (total SNR) in dB that a scheme needs for `rate` bit/s/Hz, and its confidence limits.

    All three are NaN if the scheme was not simulated at this Doppler.
    """
    if not cube.covers(nu_max_hz=nu_max_hz):
        return np.nan, np.nan, np.nan
    row = cube.positions["nu_max_hz"][nu_max_hz]
    tpnr_db, low, high, _ = (float(field[row]) for field in at_rate(cube, rate))
    return tpnr_db, low, high
