"""Chooses what gets more frames, in the search for a scheme's highest spectral efficiency.

The search is at one SNR and Doppler, and a point is one pilot power, MCS and choice of options. It is a
racing algorithm: a rival of the best point is sampled until its counts show that it cannot win.
"""

import numpy as np

from ddsense.sampling.best_point import INDIFFERENCE, Candidates, Optimum, find_optimum

# These steer where frames go. The intervals hold whatever their values.
OPTIMISM = 1.0  # standard errors by which a rival's BLER may turn out lower
WORTHWHILE_GAIN = 0.1  # of the target: what a rival must promise over the leader of its rate
CLEARLY_FAILING = 1.5  # times the target
# For the best point of each PDR, which only a figure needs.
PDR_FRAMES = 512
PDR_ASSURED_SHARE = 0.7


def next_round(candidates: Candidates, easiest: np.ndarray) -> np.ndarray:
    """Marks the points that get more frames next, in the search for the highest spectral efficiency.

    A point is one pilot power, MCS and choice of options, [pdr, mcs, variant]. The search is finished when
    none is marked. `easiest` is [mcs], and marks the easiest MCS of each constellation.
    """
    sampling = candidates.sampling
    short_of_errors = (candidates.frames > 0) & (candidates.errors < sampling.min_errors)
    below_cap = candidates.frames < sampling.max_frames
    chosen = (_for_the_optimum(candidates, easiest) | short_of_errors) & below_cap
    return chosen if chosen.any() else _check_order(candidates)


def for_each_pdr(candidates: Candidates) -> np.ndarray:
    """Marks what needs more frames to find the best spectral efficiency at each pilot power, for a figure.

    The mask is [pdr, mcs, variant]: pilot-to-data power ratio, MCS and choice of options. It is called once
    the best over all pilot powers is found.
    """
    chosen = np.zeros(candidates.frames.shape, bool)
    for row in range(len(chosen)):
        alone = candidates.at_pdrs([row])
        optimum, wanted = find_optimum(alone), alone.frames < min(PDR_FRAMES, candidates.sampling.max_frames)
        if optimum.index is None:
            continue
        if wanted[optimum.index]:
            chosen[row][optimum.index[1:]] = True
        elif optimum.se_low < PDR_ASSURED_SHARE * optimum.se:
            # Too near the target to be shown feasible: take the best point that looks safe.
            safe = wanted & (alone.bler <= candidates.target_bler / 2) & (alone.peak_se < optimum.se)
            prospect = (alone.peak_se * safe)[0, :, optimum.index[2]]
            chosen[row, prospect.argmax(), optimum.index[2]] = prospect.max() > optimum.se_low
        else:
            chosen[row] = _lowest_mcs(optimum.rivals & (alone.frames < PDR_FRAMES / 8) & wanted)[0]
    return chosen


def _for_the_optimum(candidates: Candidates, easiest: np.ndarray) -> np.ndarray:
    """Marks the points that the search for the highest spectral efficiency simulates next.

    A point is one pilot power, MCS and choice of options, and the mask is [pdr, mcs, variant]. A rival is a
    point that may still beat the best one so far. `easiest` marks the easiest MCS of each constellation. The
    first of these groups that is not empty is marked:

    1. The next MCSs in a bisection for the highest MCS that meets the target BLER.
    2. Untried rivals for which no easier MCS has missed the target.
    3. The best point and the rivals already tried, where they need more frames.
    4. The other untried rivals.
    5. A lower MCS, if the best point's BLER is too near the target to be shown to meet it.
    """
    unseen = candidates.frames == 0
    assumes_no_order = candidates.sampling.mode == "dense" or candidates.out_of_order.any()
    survey = unseen if assumes_no_order else _bisect(candidates, easiest)
    if survey.any():
        return survey
    optimum = find_optimum(candidates)
    unseen_rivals = optimum.rivals & unseen
    # Where the modulation changes, an MCS may pass although the one before it fails.
    promising = unseen_rivals & ~candidates.highest_of_easier(~unseen & ~candidates.passing)
    if promising.any():
        return _lowest_mcs(promising)
    race = _race(candidates, optimum) & (candidates.frames < candidates.sampling.max_frames)
    if race.any():
        return race
    if unseen_rivals.any():
        return _lowest_mcs(unseen_rivals)
    return _fallback(candidates, optimum)


def _bisect(candidates: Candidates, easiest: np.ndarray) -> np.ndarray:
    """Marks the next MCS to simulate in a bisection for the highest MCS that meets the target BLER.

    There is one bisection for each pilot power and choice of options, and the mask is [pdr, mcs, variant].
    `easiest` is [mcs], and marks the lowest MCS of each constellation. Once a bisection has ended, the
    untried ones of these above its result are marked, since a receiver that fails with one constellation may
    still work with a larger one.
    """
    count = len(candidates.peak_se)
    position = np.arange(count)[:, None]
    below = np.where(candidates.passing, position, -1).max(axis=1, keepdims=True)
    above = np.where((candidates.frames > 0) & (position > below), position, count).min(axis=1, keepdims=True)
    larger = easiest[:, None] & (position > below) & (candidates.frames == 0)
    return np.where(above - below > 1, position == (below + above) // 2, larger)


def _check_order(candidates: Candidates) -> np.ndarray:
    """Marks the untried MCSs at the best pilot power and options, to check that harder MCSs fail more often.

    The mask is [pdr, mcs, variant]. If nothing meets the target BLER, it takes the pilot power and options
    with the lowest BLER, and the middle one among ties.
    """
    unseen = candidates.frames == 0
    if index := find_optimum(candidates).index:
        pdr, _, variant = index
    else:
        lowest = np.where(unseen, 1, candidates.bler).min(axis=1)
        ties = np.argwhere(lowest == lowest.min())
        pdr, variant = ties[len(ties) // 2]
    chosen = np.zeros_like(unseen)
    chosen[pdr, :, variant] = unseen[pdr, :, variant]
    return chosen


def _lowest_mcs(mask: np.ndarray) -> np.ndarray:
    return mask & (mask.cumsum(axis=1) == 1)


def _race(candidates: Candidates, optimum: Optimum) -> np.ndarray:
    """Marks the best point and the rivals that need more frames to find the highest spectral efficiency.

    A point is one pilot power, MCS and choice of options, and the mask is [pdr, mcs, variant]. A rival is a
    point that may still beat `optimum`, the best so far. Among rivals with the same data rate, only the one
    of lowest BLER is marked, and any whose true BLER may be clearly lower still. If all rivals of a rate are
    far above the target BLER, all are marked, to rule them out.
    """
    in_race = optimum.rivals & (candidates.frames > 0)
    if optimum.index:
        in_race[optimum.index] = True
    bler, target = candidates.bler, candidates.target_bler
    optimistic = _optimistic(bler, np.maximum(candidates.frames, 1))
    may_win = (optimistic <= target) & (candidates.peak_se * (1 - optimistic) > optimum.se)
    rates = np.broadcast_to(candidates.peak_se, bler.shape)
    chosen = np.zeros_like(in_race)
    for rate in set(rates[in_race].tolist()):
        group = in_race & (rates == rate)
        lowest = bler[group].min()
        if lowest > CLEARLY_FAILING * target:
            chosen |= group
            continue
        to_beat = _optimistic(lowest, candidates.sampling.max_frames) - WORTHWHILE_GAIN * target
        chosen |= group & may_win & (optimistic < to_beat)
        if not (optimum.index and group[optimum.index]):
            chosen.flat[np.argmax(candidates.frames * (group & (bler == lowest)))] = True
    if optimum.index:
        chosen[optimum.index] = optimum.se_low < optimum.se * (1 - INDIFFERENCE)
    return chosen


def _optimistic(bler: np.ndarray, frames: np.ndarray | int) -> np.ndarray:
    """Returns the lower limit of Wilson's score interval for a BLER, at OPTIMISM standard errors."""
    weight = OPTIMISM**2 / frames
    return (bler + weight / 2 - np.sqrt(weight * bler * (1 - bler) + weight**2 / 4)) / (1 + weight)


def _fallback(candidates: Candidates, optimum: Optimum) -> np.ndarray:
    """Marks a lower MCS to simulate, if the best one is too near the target BLER to be shown to meet it.

    It is the MCS whose frames would most raise `se_low`, the lower confidence limit of the highest spectral
    efficiency. The mask is [pdr, mcs, variant], and marks nothing if no MCS would help.
    """
    chosen = np.zeros(candidates.frames.shape, bool)
    if optimum.index:
        pdr, best, variant = optimum.index
        at_cap = np.zeros_like(candidates.frames)
        at_cap[pdr, :best, variant] = candidates.sampling.max_frames
        prospect = candidates.assured_se(at_cap, np.rint(candidates.bler * at_cap).astype(int))
        chosen.flat[prospect.argmax()] = prospect.max() > optimum.se_low * (1 + 2 * INDIFFERENCE)
    return chosen
