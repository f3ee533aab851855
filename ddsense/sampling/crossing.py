"""Estimates and confidence limits of the TPNR (total SNR) at which a BLER curve crosses the target BLER.

Arrays are [tpnr, ...], with one curve for each trailing index. A curve's BLER is taken to fall with the TPNR
unless it is seen to rise, and nothing is assumed of its shape: the limits are TPNRs that were simulated. All
its points use the same frames, and a frame that decodes at one TPNR nearly always decodes at a higher one. So
the risk (the probability that a limit is wrong) need not be divided among a curve's TPNRs. Of several
crossings, the lowest counts.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ddsense.sampling.intervals import lower_bound, upper_bound
from ddsense.study.model import Sampling

FLOOR_SPAN_DB = 3.0


def proven_limits(
    tpnr_db: np.ndarray,
    frames: np.ndarray,
    errors: np.ndarray,
    target: float,
    sampling: Sampling,
    curves: int,
    no_easier: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Returns lower and upper confidence limits on the TPNR (total SNR) that each BLER curve needs.

    The lower limit is the last TPNR that is shown to miss the `target` BLER, and the upper is the first that
    is shown to meet it. A limit is infinite if there is no such TPNR. `frames` and `errors` are [tpnr, ...].
    The upper limits hold for `curves` curves at once (Bonferroni correction), so that the best curve may be
    picked afterwards. A miss is ignored if the BLER is significantly lower at some lower TPNR and may meet
    the target there.

    The optional mask `no_easier`, [a, b, variant], marks where MCS b fails at least as often as MCS a. A
    variant is one choice of the scheme's options, and the counts' last two axes must then be [mcs, variant].
    An MCS then also counts as missing the target if an easier one misses it, and as meeting it if a harder
    one meets it, unless its own measured BLER says the opposite.
    """
    above = errors > target * frames

    def shown(among: int) -> tuple[np.ndarray, np.ndarray]:
        # Only the bound that can decide is computed.
        fails = lower_bound(frames * above, errors * above, sampling, among) > target
        return fails, upper_bound(frames * ~above, errors * ~above, sampling, among * curves) <= target

    below_dips = ~np.logical_or.accumulate(dips(frames, errors, target, sampling))
    if no_easier is None:
        fails, passes = shown(1)
        return limits(tpnr_db, fails & below_dips, passes)
    # Other MCSs borrow only the verdicts that hold for all MCSs at once.
    (fails, passes), (firm_fails, firm_passes) = shown(2), shown(2 * len(no_easier))
    for variant, order in enumerate(np.moveaxis(no_easier, -1, 0).astype(np.float32)):
        fails[..., variant] |= (firm_fails[..., variant] @ order > 0) & (above | (frames == 0))[..., variant]
        passes[..., variant] |= (firm_passes[..., variant] @ order.T > 0) & ~above[..., variant]
    return limits(tpnr_db, fails & below_dips, passes)


def dips(frames: np.ndarray, errors: np.ndarray, target: float, sampling: Sampling) -> np.ndarray:
    """Marks the SNRs at which a BLER curve may meet the target although it misses it at a higher SNR.

    The counts and the mask are [tpnr, ...], by rising TPNR (total SNR). The BLER at such a dip must be
    significantly below that of the later miss.
    """
    bler = errors / np.maximum(frames, 1)
    above = bler > target
    rises = above & (bler > np.minimum.accumulate(np.where(frames > 0, bler, 1)))
    if not rises.any():  # as on most curves, which then need no bounds
        return rises
    fails = lower_bound(frames * above, errors * above, sampling) > target
    worst_later = np.maximum.accumulate((bler * fails)[::-1])[::-1]
    better = ~fails & (bler < worst_later)  # only the bounds that can decide are computed
    return upper_bound(frames * better, errors * better, sampling) < worst_later


def status(low: ArrayLike, high: ArrayLike, span_db: tuple[float, float], sampling: Sampling) -> np.ndarray:
    """Returns the status of each required SNR, from its confidence limits and the simulated range in dB.

    It is `above grid` or `below grid` outside that range, `settled` if the limits are within the tolerance,
    and otherwise `unsettled`.
    """
    with np.errstate(invalid="ignore"):
        states = {
            "above grid": np.greater_equal(low, span_db[1]),
            "below grid": np.less_equal(high, span_db[0]),
            "settled": sampling.within_tolerance(np.subtract(high, low)),
        }
    return np.select(list(states.values()), list(states), "unsettled")


def limits(tpnr_db: np.ndarray, fails: np.ndarray, passes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the (lower, upper) TPNRs, in dB, between which each BLER curve crosses the target.

    The TPNR is the total SNR. `fails` and `passes` mark where a curve misses and meets the target, [tpnr,
    ...]. The upper limit is the first TPNR that passes, and the lower is the last before it that fails. A
    missing limit is infinite.
    """
    at = _along(tpnr_db, fails)
    high = np.where(passes, at, np.inf).min(axis=0)
    return np.where(fails & (at < high), at, -np.inf).max(axis=0), high


def estimate(
    tpnr_db: np.ndarray,
    frames: np.ndarray,
    errors: np.ndarray,
    target: float,
    between: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """Estimates the TPNR (total SNR) in dB at which each BLER curve crosses the `target` BLER.

    `frames` and `errors` are [tpnr, ...], and `between` is each curve's (lower, upper) confidence limits. The
    result lies within those limits, and is NaN where a curve's points do not bracket the target. Points with
    far fewer frames than the others are left out, unless they are needed to bracket the target.
    """
    at = _along(tpnr_db, frames)
    inside = (at >= between[0]) & (at <= between[1])
    ends = (at == between[0]) | (at == between[1])
    well_measured = ends | inside & (2 * frames >= (frames * inside).max(axis=0))
    found = np.full(frames.shape[1:], np.nan)
    for used in (well_measured, inside, True):
        found = np.where(np.isnan(found), interpolate(tpnr_db, frames * used, errors * used, target), found)
    return np.clip(found, *between)


def interpolate(tpnr_db: np.ndarray, frames: np.ndarray, errors: np.ndarray, target: float) -> np.ndarray:
    """Returns the TPNR (total SNR) in dB at which each BLER curve crosses the `target` BLER.

    `frames` and `errors` are [tpnr, ...]. It interpolates on the probit (inverse normal) scale, between the
    two points at which a monotone (isotonic) fit crosses, and is NaN without them. The TPNR that a frame
    needs is about normally distributed in dB, so a BLER curve is nearly straight on that scale.
    """
    excess = np.cumsum(errors - target * frames, axis=0)
    split = np.concatenate([np.zeros_like(excess[:1]), excess]).argmax(axis=0)
    position, count = _along(np.arange(len(frames)), frames), len(frames)
    below = np.where((frames > 0) & (position < split), position, -1).max(axis=0)
    above = np.where((frames > 0) & (position >= split), position, count).min(axis=0)
    ends = np.stack([below, above]).clip(0, count - 1)
    first, last = probit(np.take_along_axis(frames, ends, 0), np.take_along_axis(errors, ends, 0))
    share = np.clip((first - ndtri(target)) / np.maximum(first - last, 1e-9), 0, 1)
    crossing = tpnr_db[ends[0]] + share * (tpnr_db[ends[1]] - tpnr_db[ends[0]])
    return np.where((below >= 0) & (above < count), crossing, np.nan)


def probit(frames: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Returns the inverse normal CDF of the BLER.

    A count of no errors, or of no successes, is taken as half of one, to keep the result finite.
    """
    return ndtri(np.clip(errors, 0.5, np.maximum(frames - 0.5, 0.5)) / np.maximum(frames, 1))


def floors(tpnr_db: np.ndarray, frames: np.ndarray, errors: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Returns whether each BLER curve is shown to have an error floor at the highest TPNR (total SNR).

    In flat Rayleigh fading, -ln(1 - BLER) falls tenfold in 10 dB, and noise alone causes no flatter slope. A
    curve with less than half that slope has a floor.
    """
    with np.errstate(divide="ignore"):
        last = -np.log1p(-lower_bound(frames[-1], errors[-1], sampling))
        earlier = -np.log1p(-upper_bound(frames, errors, sampling))
    span_db = _along(tpnr_db[-1] - tpnr_db, frames)
    return ((span_db >= FLOOR_SPAN_DB) & (earlier < last * 10 ** (span_db / 20))).any(axis=0)


def _along(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    return values.reshape(-1, *(1,) * (like.ndim - 1))
