"""The search of `mode: threshold`, which chooses where to simulate next to find the required SNR.

A curve is the BLER against the TPNR (total SNR) for one pilot-to-data power ratio and variant (choice of
options). The search runs in stages, with the growing frame counts of `frame_schedule`, and a variable `stage`
holds such a count. In each stage it brackets the TPNR at which the best curve crosses the target BLER, and
shows that the other curves miss the target at the bracket's lower end. At the end it scans the whole range of
TPNRs, in case the BLER rises somewhere. The confidence intervals hold whichever points it chooses.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ddsense.sampling import crossing
from ddsense.sampling.intervals import lower_bound, next_frames
from ddsense.study.model import SLACK_DB, Sampling

FLOOR_FRAMES = 512
FLOOR_PROBE_DB = 6.0  # below the highest TPNR
HOPELESS_BLER = 0.9
SCAN_STEP_DB = 2.0
SCAN_ERRORS = 25  # enough for a point of the scan whose measured BLER misses the target
MOST_OFFSET = 0.4  # of the tolerance: how far the crossing may lie off the middle of its bracket

# The frames wanted, by (curve, TPNR).
Probes = dict[tuple[int, float], int]


@dataclass
class Search:
    """Holds the counts of a search for the TPNR (total SNR) that meets the target BLER at one data rate.

    The Doppler is fixed. Each pilot power and choice of options gives one curve of BLER against TPNR, and
    `curves` is their number. `counts` holds (frames, errors) by (curve, TPNR), and `span_db` is the range of
    TPNRs. `among` is the number of curves whose upper confidence limits on the required TPNR must all hold at
    once (Bonferroni correction), since the best curve is picked afterwards.
    """

    curves: int
    among: int
    span_db: tuple[float, float]
    target_bler: float
    sampling: Sampling
    counts: dict[tuple[int, float], tuple[int, int]] = field(default_factory=dict)

    def snap(self, tpnr_db: float) -> float:
        """Rounds a TPNR (total SNR) to a multiple of `sampling.step_db`, within the searched range.

        With one grid of TPNRs for all searches, they can reuse each other's simulated frames, and the saved
        results have few distinct TPNRs.
        """
        step = self.sampling.step_db
        return min(max(round(round(tpnr_db / step) * step, 9), self.span_db[0]), self.span_db[1])

    def frames(self, curve: int, tpnr_db: float) -> int:
        return self.counts.get((curve, tpnr_db), (0, 0))[0]

    def bler(self, curve: int, tpnr_db: float) -> float:
        frames, errors = self.counts[curve, tpnr_db]
        return errors / frames

    def next_stage(self, curve: int, tpnr_db: float) -> Probes:
        """Requests the next larger total of frames for one BLER curve at one TPNR (total SNR).

        The result is {(curve, TPNR): total}, and is empty if that point already has `max_frames`.
        """
        frames = self.frames(curve, tpnr_db)
        if frames >= self.sampling.max_frames:
            return {}
        return {(curve, tpnr_db): next_frames(frames, self.sampling)}

    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the sorted TPNRs (total SNRs) simulated so far, and the counts of frames and errors.

        The counts are [tpnr, curve], with one BLER curve for each pilot power and choice of options.
        """
        rows = {tpnr_db: row for row, tpnr_db in enumerate(sorted({at for _, at in self.counts}))}
        table = np.zeros((2, len(rows), self.curves), int)
        for (curve, tpnr_db), counted in self.counts.items():
            table[:, rows[tpnr_db], curve] = counted
        return np.array(list(rows)), table[0], table[1]

    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns lower and upper confidence limits on the SNR at which each BLER curve meets the target.

        The limits are TPNRs (total SNRs) in dB.
        """
        return crossing.proven_limits(*self.arrays(), self.target_bler, self.sampling, self.among)

    def status(self, low: np.ndarray, high: np.ndarray) -> str:
        """Returns whether the lowest SNR at which any BLER curve meets the target is known well enough.

        `low` and `high` are each curve's confidence limits on that SNR. The result is `settled` (within the
        tolerance), `unsettled`, or `above grid` or `below grid` (outside the searched range).
        """
        return str(crossing.status(low.min(), high.min(), self.span_db, self.sampling))


class Bracket(NamedTuple):
    """Holds two TPNRs (total SNRs), in dB, between which one curve's measured BLER crosses the target.

    The curve misses the target at `failing` and meets it at `passing`. `crossing` is interpolated between
    them, and `tried` lists the TPNRs that were simulated in the search's current stage (number of frames).
    """

    curve: int
    failing: float
    passing: float
    crossing: float
    tried: list[float]


def next_probes(search: Search) -> Probes:
    """Returns what to simulate next in the search for the TPNR (total SNR) that meets the target BLER.

    The result is the total of frames wanted, by (BLER curve, TPNR). It is empty once the search is finished.
    """
    if not search.counts:
        return search.next_stage(search.curves // 2, search.snap(sum(search.span_db) / 2))
    low, high = search.limits()
    return _follow_dips(search, high.min()) or _bracket(search, low, high) or _scan(search, low, high)


def _bracket(search: Search, low: np.ndarray, high: np.ndarray) -> Probes:
    """Returns requests for frames that narrow the confidence interval of the required TPNR (total SNR).

    `low` and `high` are each BLER curve's present limits. There are no requests once the interval is within
    the tolerance, or `max_frames` allows no more.
    """
    if (status := search.status(low, high)) != "unsettled":
        return _probe_floor(search) if status == "above grid" else {}
    stage, best = leader(search)
    return (
        _narrow(search, best, stage)
        or _try_rivals(search, best, stage, low)
        or (
            _raise_stage(search, best, stage, (low[best.curve], high[best.curve]))
            if stage < search.sampling.max_frames
            else _widen(search, best, low, high)
        )
    )


def leader(search: Search) -> tuple[int, Bracket]:
    """Finds the BLER curve that seems to meet the target at the lowest TPNR (total SNR).

    It returns (frames, bracket). `frames` is the most frames that any curve has at one TPNR so far. `bracket`
    holds the index of the curve found, and the two TPNRs between which it crosses the target BLER. The result
    only steers the search, and no confidence limit rests on it.
    """
    tpnrs, frames, errors = search.arrays()
    stage = int(frames.max())
    # A point that gives its curve's limit needs no more frames, if it lies beside one of this stage.
    in_stage, (low, high) = frames == stage, search.limits()
    beside = search.sampling.within_tolerance(np.abs(tpnrs[:, None] - tpnrs))
    in_stage |= (beside @ in_stage) & ((tpnrs[:, None] == low) | (tpnrs[:, None] == high))
    passes = in_stage & (errors <= search.target_bler * frames)
    failing, passing = crossing.limits(tpnrs, in_stage & ~passes, passes)
    between = in_stage & (tpnrs[:, None] >= failing) & (tpnrs[:, None] <= passing)
    found = crossing.interpolate(tpnrs, frames * between, errors * between, search.target_bler)
    # A curve that passes wherever it was tried crosses somewhere below.
    found = np.where(np.isnan(found), passing - search.sampling.tolerance_db, found)
    fewest = np.where(between, errors / np.maximum(frames, 1), 2).min(axis=0)
    curve = int(np.lexsort((fewest, -failing, found))[0])
    tried = tpnrs[in_stage[:, curve]].tolist()
    return stage, Bracket(curve, float(failing[curve]), float(passing[curve]), float(found[curve]), tried)


def _narrow(search: Search, best: Bracket, stage: int) -> Probes:
    """Requests `stage` frames at the next TPNR (total SNR) at which to simulate the best BLER curve.

    The search moves outwards in doubling steps until the target is bracketed, and then bisects.
    """
    (bottom, top), width = search.span_db, 2 * search.sampling.tolerance_db
    first_step = (top - bottom) / 4 if stage == search.sampling.min_frames else 0
    step = max(width, best.tried[-1] - best.tried[0], first_step)
    if math.isinf(best.failing):
        tpnr_db = best.passing - step
    elif math.isinf(best.passing):
        tpnr_db = best.failing + step
    elif best.passing - best.failing > width + SLACK_DB:
        tpnr_db = (best.failing + best.passing) / 2
    else:
        return {}
    return _up_to(search, stage, [(best.curve, search.snap(tpnr_db))])


def _try_rivals(search: Search, best: Bracket, stage: int, low: np.ndarray) -> Probes:
    """Requests frames for the other BLER curves at the SNR where the best curve misses the target.

    Each curve is one pilot power and choice of options. `best` holds the SNRs at which the best curve misses
    and meets the target BLER, and `low` is each curve's lower confidence limit on its required SNR. A curve
    gets frames until that limit shows that it misses the target too, or until it has `stage` frames at that
    SNR. If its BLER is then below the best curve's, it is also simulated where the best curve meets the
    target.
    """
    at = best.failing if math.isfinite(best.failing) else best.passing
    probes: Probes = {}
    for curve in np.flatnonzero(low < at).tolist():
        frames, errors = search.counts.get((curve, at), (0, 0))
        if frames < stage:
            probes |= search.next_stage(curve, at)
        elif errors / frames < search.bler(best.curve, at) and math.isfinite(best.passing):
            probes |= _up_to(search, stage, [(curve, best.passing)])
    return probes


def _raise_stage(search: Search, best: Bracket, stage: int, limits: tuple[float, float]) -> Probes:
    """Requests more frames for the best BLER curve, on both sides of where it crosses the target.

    `best` locates that crossing, and `stage` is the present number of frames per TPNR (total SNR). The next
    larger number is requested at the TPNRs `tolerance_db` below and above the crossing. If the two TPNRs of
    `best` are already near those, they are used instead, so that their frames are not wasted. `limits` are
    the curve's confidence limits on the crossing: a TPNR that is already one of them is skipped, unless both
    are.
    """
    tolerance, ends = search.sampling.tolerance_db, [best.failing, best.passing]
    if math.isfinite(sum(ends)):
        stays = all(abs(abs(at - best.crossing) - tolerance) < MOST_OFFSET * tolerance for at in ends)
        if not (stays and best.passing - best.failing > 2 * tolerance - SLACK_DB):
            ends = [lower := search.snap(best.crossing - tolerance), search.snap(lower + 2 * tolerance)]
    ends = [at for at in ends if math.isfinite(at)]
    # If both ends are confidence limits already, it is another curve that needs the next stage.
    wanted = [at for at in ends if at not in limits] or ends
    return _up_to(search, next_frames(stage, search.sampling), [(best.curve, at) for at in wanted])


def _widen(search: Search, best: Bracket, low: np.ndarray, high: np.ndarray) -> Probes:
    """Requests frames at SNRs ever further from the required SNR, until they give confidence limits on it.

    This is for when `max_frames` is too few to reach the tolerance. `low` and `high` are each BLER curve's
    present limits.
    """
    centre = min(max(best.crossing, search.span_db[0]), search.span_db[1])
    probes: Probes = {}
    sides = [(curve, -1, low[curve]) for curve in np.flatnonzero(low <= low[best.curve]).tolist()]
    for curve, sign, limit in [*sides, (best.curve, 1, high.min())]:
        distance, end = 1.5 * search.sampling.tolerance_db, search.span_db[sign > 0]
        while sign * (limit - (at := search.snap(centre + sign * distance))) > 0:
            if step := search.next_stage(curve, at):
                probes |= step
            if step or at == end:
                break
            distance *= 1.5
    return probes


def _probe_floor(search: Search) -> Probes:
    """Requests the frames that show whether the best BLER curve has an error floor.

    This is for when every curve misses the target BLER at the highest TPNR (total SNR).
    """
    tpnrs, frames, errors = search.arrays()
    curve, top = int(np.argmin(errors[-1] / frames[-1])), search.span_db[1]
    hopeless = errors[-1, curve] > HOPELESS_BLER * frames[-1, curve]
    if hopeless or crossing.floors(tpnrs, frames, errors, search.sampling)[curve]:
        return {}
    probes: Probes = {}
    for at in (search.snap(top - FLOOR_PROBE_DB), top):
        probes |= search.next_stage(curve, at) if search.frames(curve, at) < FLOOR_FRAMES else {}
    return probes


def _follow_dips(search: Search, high: float) -> Probes:
    """Requests more frames where a BLER curve may meet the target although it misses it at a higher SNR.

    Only the lowest such SNR of each curve is considered. It is skipped if it lies above `high`, the upper
    confidence limit of the required SNR in dB, or if no point of the search has more frames than it has.
    """
    tpnrs, frames, errors = search.arrays()
    dips = crossing.dips(frames, errors, search.target_bler, search.sampling)
    first = dips & (dips.cumsum(axis=0) == 1)
    return _next_stages(search, tpnrs, first & (tpnrs[:, None] <= high) & (frames < frames.max()))


def _scan(search: Search, low: np.ndarray, high: np.ndarray) -> Probes:
    """Requests frames over the whole range of SNRs, to check that the BLER crosses the target only once.

    There is one BLER curve for each pilot power and choice of options, and `low` and `high` are the
    confidence limits of each curve's required SNR. The best curve is always scanned. So is any curve whose
    lower limit is far above the lowest, since it may meet the target at an SNR that was skipped. If any
    curve's BLER is seen to rise with the SNR, all curves are scanned. After the scan, more frames go to each
    point whose counts may contradict the limits.
    """
    tpnrs, frames, errors = search.arrays()
    (bottom, top), target, sampling = search.span_db, search.target_bler, search.sampling
    scanned = (low > low.min() + SCAN_STEP_DB) | crossing.dips(frames, errors, target, sampling).any()
    scanned[high.argmin() if np.isfinite(high).any() else leader(search)[1].curve] = True
    steps = range(math.floor(bottom / SCAN_STEP_DB), math.ceil(top / SCAN_STEP_DB) + 1)
    scan_db = sorted({search.snap(step * SCAN_STEP_DB) for step in steps})
    points = [(curve, at) for curve in np.flatnonzero(scanned).tolist() for at in scan_db]
    if untried := _up_to(search, sampling.min_frames, points):
        return untried
    undecided = (frames > 0) & (lower_bound(frames, errors, sampling) <= target)
    misses = errors > target * frames
    few = scanned & np.isin(tpnrs, scan_db)[:, None] & (errors < SCAN_ERRORS)
    at = tpnrs[:, None]
    may_pass, may_fail = (at < low) & ~misses | (at < low.min()) & few, (at > high.min()) & few & misses
    return _next_stages(search, tpnrs, undecided & (may_pass | may_fail))


def _next_stages(search: Search, tpnrs: np.ndarray, marked: np.ndarray) -> Probes:
    """Requests the next larger total of frames for each SNR and BLER curve in `marked`, [tpnr, curve]."""
    probes: Probes = {}
    for row, curve in np.argwhere(marked).tolist():
        probes |= search.next_stage(curve, float(tpnrs[row]))
    return probes


def _up_to(search: Search, frames: int, points: list[tuple[int, float]]) -> Probes:
    return {point: frames for point in points if search.frames(*point) < frames}
