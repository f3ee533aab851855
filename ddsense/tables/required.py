"""Computes required_tpnr.csv: the TPNR (total SNR) at which each MCS meets the target BLER.

Each MCS is taken at its best pilot-to-data power ratio (PDR) and variant (choice of options).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ddsense.cubes.cube import Cube, once_a_cube
from ddsense.cubes.reading import Results, joined
from ddsense.sampling import crossing
from ddsense.sampling.rates import families
from ddsense.tables.optimum import optima

CLOSE_DB = 3.0
COLUMNS = [
    *("scheme", "nu_max_hz", "mcs", "info_bits", "peak_se", "tpnr_db", "tpnr_low", "tpnr_high"),
    *("pdr_db", "variant", "status"),
]


class Required(NamedTuple):
    """Holds the TPNRs (total SNRs) in dB at which a scheme meets the target BLER, with confidence limits.

    The arrays are [nu_max_hz, mcs, family]. A family is a group of variants (choices of options) that carry
    the same number of bits. `tpnr_db` is NaN where no two points bracket the target BLER, and a limit that no
    point establishes is infinite. Both limits are +inf for a family that was not simulated at a Doppler.
    `pdr` and `variant` are the indices of the best BLER curve's pilot-to-data power ratio and variant.

    The last three arrays are masks. `floors` marks an error floor. `rises` marks a best curve that meets the
    target and then misses it at a higher TPNR. `rough` marks where the frames simulated with this MCS alone
    do not fix the TPNR to within the study's ±`tolerance_db`.
    """

    tpnr_db: np.ndarray
    low: np.ndarray
    high: np.ndarray
    pdr: np.ndarray
    variant: np.ndarray
    floors: np.ndarray
    rises: np.ndarray
    rough: np.ndarray


def first_columns(cube: Cube) -> list[int]:
    """Returns the index of the first variant (choice of options) in each group with equal payloads."""
    return [family[0] for family in _families(cube)]


def _families(cube: Cube) -> list[list[int]]:
    return families(cube.info_bits, list(range(len(cube.axis("variant")))))


@once_a_cube
def required(cube: Cube) -> Required:
    """Returns the TPNR (total SNR) at which each MCS of a scheme meets the target BLER.

    The arrays are by Doppler, MCS and family (the choices of options that have equal payloads). Where results
    of release 0.2.0 have extra points between the grid's TPNRs, the result comes from those.
    """
    found = _required_on_grid(cube)
    if curves := cube.curves:
        frames, finer = curves.arrays["frames"], required(curves)
        searched = np.stack([frames[..., family].any(axis=(0, 2, 4)) for family in _families(cube)], -1)
        row, mcs, family = np.nonzero(searched)
        nu = np.array([cube.positions["nu_max_hz"][at] for at in curves.axis("nu_max_hz")])[row]
        for coarse, fine in zip(found, finer, strict=True):
            coarse[nu, mcs, family] = fine[searched]
    return found


def _required_on_grid(cube: Cube) -> Required:
    """Returns the TPNR (total SNR) at which each MCS meets the target BLER, from the grid's points alone.

    It is that of the best pilot-to-data power ratio and variant (choice of options) in each family, a group
    of variants with equal payloads.
    """
    tpnrs, frames, errors = (cube.arrays[name] for name in ("tpnr_db", "frames", "block_errors"))
    low, high = unaided = _limits(cube)
    if cube.sampling.mode == "optimum":  # this mode skips MCSs, so they take bounds from others
        low, high = np.where(_in_order(cube)[:, None, None, None], _limits(cube, cube.no_easier), unaided)
    found = crossing.estimate(tpnrs, frames, errors, cube.target_bler, (low, high))
    dips = crossing.dips(frames, errors, cube.target_bler, cube.sampling)
    rises = (dips & (errors <= cube.target_bler * frames)).any(axis=0)
    # A curve that meets the target at all its points has no crossing, yet beats one that crosses later.
    meets = (frames > 0) & np.isnan(found) & (errors.sum(axis=0) <= cube.target_bler * frames.sum(axis=0))
    at_most = np.minimum(high, crossing.limits(tpnrs, meets, meets)[1])
    last_bler = np.where(frames[-1] > 0, cube.arrays["bler"][-1], np.inf)
    floors = crossing.floors(tpnrs, frames, errors, cube.sampling)

    by_family = []
    for family in _families(cube):
        # [nu_max_hz, mcs, curve]
        lows, highs, ceilings, crossings, lasts, flat, rising, unaided_lows, unaided_highs = (
            np.moveaxis(values[..., family], 1, 2).reshape(*values.shape[::2], -1)
            for values in (low, high, at_most, found, last_bler, floors, rises, *unaided)
        )
        usable = crossings <= ceilings.min(axis=-1, keepdims=True)
        if cube.sampling.mode == "optimum":
            usable &= _is_representative(tpnrs, lows.min(axis=-1, keepdims=True), highs)
        # Take the lowest upper limit, since the lowest estimate may be an outlier from few frames.
        best = np.lexsort((lasts, np.where(usable, crossings, np.inf), highs, ~usable))[..., :1]
        pdr, variant = np.divmod(best[..., 0], len(family))
        with np.errstate(invalid="ignore"):
            unaided_width_db = unaided_highs.min(axis=-1) - unaided_lows.min(axis=-1)
        by_family.append(
            Required(
                tpnr_db=np.take_along_axis(np.where(usable, crossings, np.nan), best, -1)[..., 0],
                low=lows.min(axis=-1),
                high=highs.min(axis=-1),
                pdr=pdr,
                variant=np.array(family)[variant],
                floors=np.take_along_axis(flat, lasts.argmin(axis=-1)[..., None], -1)[..., 0],
                rises=np.take_along_axis(rising, best, -1)[..., 0],
                rough=~cube.sampling.within_tolerance(unaided_width_db),
            )
        )
    return Required(*(np.stack(arrays, axis=-1) for arrays in zip(*by_family, strict=True)))


def _is_representative(tpnrs: np.ndarray, low: np.ndarray, highs: np.ndarray) -> np.ndarray:
    """Marks the BLER curves whose required SNR can be quoted as the lowest of a set of curves.

    The required SNR is where a curve crosses the target BLER. `highs`, [..., curve], has each curve's upper
    confidence limit on it, and `low`, [..., 1], the lowest of the curves' lower limits. `tpnrs` has the
    grid's sorted SNRs. All are in dB.

    A curve is marked if it has the lowest upper limit, and that limit is close to `low`: at most `CLOSE_DB`
    or one step of the grid above it. With a wider gap, a curve that was simulated at too few SNRs to show its
    crossing might be much better.
    """
    high = highs.min(axis=-1, keepdims=True)
    neighbours = np.searchsorted(tpnrs, high) - np.searchsorted(tpnrs, low) == 1
    return (highs == high) & np.isfinite(low) & np.isfinite(high) & (neighbours | (high <= low + CLOSE_DB))


def _in_order(cube: Cube) -> np.ndarray:
    """Returns a mask, [nu_max_hz], of the Dopplers at which the MCSs' BLERs are in the expected order.

    There, no MCS was seen to fail more often than one with a larger constellation or code rate.
    """
    failed = {best.nu_max_hz for best in optima(cube).values() if best.out_of_order_mcs is not None}
    return np.array([nu_max_hz not in failed for nu_max_hz in cube.axis("nu_max_hz")])


def _limits(cube: Cube, no_easier: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Returns the confidence limits of the TPNR (total SNR) in dB at which each BLER curve meets the target.

    The lower and upper limits are each [Doppler, pilot-to-data ratio, MCS, variant], and +inf for a variant
    (choice of options) that was not simulated.

    `no_easier`, [MCS a, MCS b, variant], marks where b fails at least as often as a. If it is given, a miss
    of the target by a also counts as a miss by b, and b's meeting the target also counts for a.
    """
    tpnrs, frames, errors = (cube.arrays[name] for name in ("tpnr_db", "frames", "block_errors"))
    low, high = np.full((2, *frames.shape[1:]), np.inf)
    curves = cube.tried.sum(axis=1) * len(cube.axis("pdr_db"))
    for count in set(curves.tolist()) - {0}:
        rows = curves == count
        low[rows], high[rows] = crossing.proven_limits(
            tpnrs, frames[:, rows], errors[:, rows], cube.target_bler, cube.sampling, count, no_easier
        )
    return np.where(cube.tried[:, None, None], low, np.inf), high


def required_table(results: Results) -> pd.DataFrame:
    """Returns the rows of required_tpnr.csv: the TPNR (total SNR) that meets the target BLER.

    There is a row for each scheme, Doppler and MCS.
    """
    tables = [rows_of(cube, _best_family(cube), range(len(cube.tried))) for cube in results.schemes]
    return joined([*tables, pd.DataFrame(columns=COLUMNS)])


def _best_family(cube: Cube) -> Required:
    """Returns the lowest TPNR (total SNR) at which any variant (choice of options) meets the target BLER.

    The arrays are [nu_max_hz, mcs, 1], and come from the best family, a group of variants with equal
    payloads. The confidence limits are for the minimum over all families.
    """
    found = required(cube)
    low, high = (limit.min(axis=-1, keepdims=True) for limit in (found.low, found.high))
    usable = found.tpnr_db <= high
    fewest_bits = np.broadcast_to(cube.info_bits[:, first_columns(cube)], usable.shape)
    best = np.lexsort((fewest_bits, found.low, found.high, np.where(usable, found.tpnr_db, np.inf)))[..., :1]
    found = found._replace(tpnr_db=np.where(usable, found.tpnr_db, np.nan))
    return Required(*(np.take_along_axis(values, best, -1) for values in found))._replace(low=low, high=high)


def rows_of(cube: Cube, found: Required, dopplers: Sequence[int]) -> pd.DataFrame:
    """Returns the TPNRs (total SNRs) that meet the target BLER, `found`, as rows of required_tpnr.csv.

    `dopplers` gives the index on the scheme's Doppler axis of each row of `found`. Each row gets a status,
    such as `settled` (precise enough) or `floor`. An unknown confidence limit is NaN.
    """
    row, mcs, _ = (index.ravel() for index in np.indices(found.low.shape))
    nu = np.array(dopplers)[row]
    tpnr_db, low, high, pdr, variant, floors, rises, rough = (values.ravel() for values in found)
    span_db, known = (cube.axis("tpnr_db")[0], cube.axis("tpnr_db")[-1]), ~np.isnan(tpnr_db)
    status = crossing.status(low, high, span_db, cube.sampling)
    status[(status == "above grid") & floors] = "floor"
    status[(status == "settled") & (~known | rough)] = "unsettled"
    if cube.sampling.mode == "optimum":
        left_early = cube.arrays["frames"].max(axis=(0, 2, 4))[nu, mcs] < cube.sampling.max_frames
        status[left_early & ~known & np.isinf(low) & np.isinf(high)] = "skipped"
    status[rises] = "rises"
    table = pd.DataFrame(
        {
            "scheme": cube.label,
            "nu_max_hz": cube.arrays["nu_max_hz"][nu],
            "mcs": cube.arrays["mcs"][mcs],
            "info_bits": cube.info_bits[mcs, variant],
            "peak_se": cube.arrays["peak_se"][mcs, variant],
            "tpnr_db": tpnr_db,
            "tpnr_low": np.where(np.isfinite(low), low, np.nan),
            "tpnr_high": np.where(np.isfinite(high), high, np.nan),
            "pdr_db": np.where(known & cube.has_pilot, cube.arrays["pdr_db"][pdr], np.nan),
            "variant": pd.Series(cube.arrays["variant"][variant].tolist()).where(known),
            "status": status.tolist(),
        }
    )
    return cube.with_speeds(table[low < np.inf])
