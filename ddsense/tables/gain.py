"""gain.csv: how many dB less than a baseline each scheme needs, at equal rate."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ddsense.cubes.cube import BASELINES, CEILING, Cube
from ddsense.cubes.reading import Results, joined
from ddsense.sampling.rates import either_side, shannon_db
from ddsense.tables.required import first_columns, required

# Gains that nobody searched for stay out of the headline if all their intervals are wider than this.
ROUGH_DB = 5.0
COLUMNS = [
    *("scheme", "baseline", "nu_max_hz", "peak_se", "gain_db", "gain_low", "gain_high"),
    *("tpnr_db", "tpnr_low", "tpnr_high", "baseline_tpnr_db", "interpolation_db"),
]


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

    An MCS just before a change of modulation can need more than the one after it, which carries more.
    """
    tpnr_db, low, high = (values[:, carries_more].T for values in required(cube)[:3])
    wins = tpnr_db < np.fmin.reduce(interpolated, axis=0)
    ways = np.where(wins, tpnr_db, np.nan), *(np.where(wins, limit, np.inf) for limit in (low, high))
    return np.stack([*ways, np.zeros_like(tpnr_db)])


def _between(cube: Cube, family: int, pair: list[int], rates: np.ndarray, rate: float) -> AtRate:
    """A link's distance from Shannon's bound changes slowly with the rate, so that is what is interpolated.

    The allowance covers any steady change of it between the two MCSs, up to a parabola that is flat at one.
    Without an estimate at both, the limits are those of the MCSs themselves.
    """
    tpnr_db, low, high = (values[:, pair, family].T for values in required(cube)[:3])
    bounds = shannon_db(rates)
    if bounds[0] == bounds[1]:
        return AtRate(tpnr_db[0], low[0], high[0], np.zeros(tpnr_db.shape[1]))
    share = float((shannon_db(rate) - bounds[0]) / (bounds[1] - bounds[0]))
    allowance = min(share, 1 - share) * np.abs(tpnr_db[1] - tpnr_db[0] - (bounds[1] - bounds[0]))
    middle, lower, upper = ((1 - share) * ends[0] + share * ends[1] for ends in (tpnr_db, low, high))
    known = ~np.isnan(middle)
    return AtRate(
        middle,
        np.where(known, lower - allowance, low.min(axis=0)),
        np.where(known, upper + allowance, high.max(axis=0)),
        allowance,
    )


def baseline_of(results: Results) -> Cube:
    """The first CP-OFDM label, or else the first that is not the ceiling."""
    return min(results.schemes, key=lambda cube: (cube.type not in BASELINES, cube.type == CEILING))


def _rivals(results: Results) -> list[Cube]:
    """Those that the headline may be about: the ceiling only if nothing else meets the baseline."""
    others = [cube for cube in results.schemes if cube is not baseline_of(results)]
    return [cube for cube in others if cube.type != CEILING] or others


def gains_at(cube: Cube, baseline: Cube, rate: float) -> pd.DataFrame:
    """A row for each Doppler of both. The interval takes the worst ends, which holds at any correlation."""
    dopplers = [nu_max_hz for nu_max_hz in cube.axis("nu_max_hz") if baseline.covers(nu_max_hz=nu_max_hz)]
    own, other = (
        AtRate(
            *(values[[each.positions["nu_max_hz"][at] for at in dopplers]] for values in at_rate(each, rate))
        )
        for each in (cube, baseline)
    )
    with np.errstate(invalid="ignore"):
        gain = other.tpnr_db - own.tpnr_db, other.low - own.high, other.high - own.low
    numbers = *gain, *own[:3], other.tpnr_db, own.allowance + other.allowance
    values = cube.label, baseline.label, np.array(dopplers, float), rate
    columns = (*values, *(np.where(np.isfinite(each), each, np.nan) for each in numbers))
    return cube.with_speeds(pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))))


def gain_table(results: Results, baseline: Cube | None = None) -> pd.DataFrame:
    """Of one setting: at the rate of each headline and at each scheme's own, wherever both have a TPNR.

    Without a `baseline`, each length of frame has its own.
    """
    views = results.by_frame()
    if baseline is None and len(views) > 1:
        return joined([gain_table(view) for view in views])
    baseline, common = baseline or baseline_of(results), {headline_rate(view) for view in views}
    tables = [pd.DataFrame(columns=COLUMNS)]
    for cube in results.schemes:
        if cube is not baseline and len(cube.axis("tpnr_db")) > 1:
            rates = sorted({*common, *cube.arrays["peak_se"].max(axis=1).tolist()})
            table = pd.concat([gains_at(cube, baseline, rate) for rate in rates])
            tables.append(table.dropna(subset="gain_db").sort_values("nu_max_hz", kind="stable"))
    return joined(tables)


def needed(cube: Cube, rate: float, nu_max_hz: float) -> tuple[float, float, float]:
    """The TPNR and its limits at one Doppler; NaN if the scheme lacks that Doppler."""
    if not cube.covers(nu_max_hz=nu_max_hz):
        return np.nan, np.nan, np.nan
    tpnr_db, low, high, _ = (
        float(each[cube.positions["nu_max_hz"][nu_max_hz]]) for each in at_rate(cube, rate)
    )
    return tpnr_db, low, high


def headline_rate(results: Results) -> float:
    """The study's common rate, or else the nearest at which the baseline and a rival have a TPNR."""
    baseline = baseline_of(results)
    others = _rivals(results) or [baseline]
    if "rate" in results.chosen or len(baseline.axis("tpnr_db")) == 1:
        return results.rate
    rates = {rate for cube in results.schemes for rate in cube.arrays["peak_se"].ravel().tolist()}
    for rate in [results.rate, *sorted(rates, key=lambda rate: abs(np.log(rate / results.rate)))]:
        has_one = (np.isfinite(needed(cube, rate, results.nu_max_hz)[0]) for cube in [baseline, *others])
        if next(has_one) and any(has_one):
            return rate
    return results.rate


def headline_gains(results: Results) -> pd.DataFrame:
    """At one rate and Doppler, the largest first, of the schemes that have one, by length of frame."""
    if len(views := results.by_frame()) > 1:
        return joined([headline_gains(view) for view in views])
    baseline, rate = baseline_of(results), headline_rate(results)
    others = (cube for cube in results.schemes if cube is not baseline)
    table = joined([pd.DataFrame(columns=COLUMNS), *(gains_at(cube, baseline, rate) for cube in others)])
    table = table[table.nu_max_hz == results.nu_max_hz].dropna(subset="gain_db")
    if not (results.searches or any(table.gain_high - table.gain_low <= ROUGH_DB)):
        return table[:0]
    return table.sort_values("gain_db", ascending=False, kind="stable")


def headline_gain(results: Results) -> pd.Series | None:
    """The largest of a rival."""
    gains = headline_gains(results)
    gains = gains[gains.scheme.isin([cube.label for cube in _rivals(results)])]
    return gains.iloc[0] if len(gains) else None
