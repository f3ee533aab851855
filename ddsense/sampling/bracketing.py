"""The search of `mode: threshold`, which chooses where to simulate next to find the required TPNR.

A curve is the BLER against TPNR of one PDR and variant. The search runs in stages, with the frame counts of
`frame_schedule`, and a variable `stage` holds such a count. In each stage it brackets the TPNR at which the
best curve crosses the target, and shows the other curves to fail at the bracket's lower end. At the end it
scans the whole span, in case the BLER rises somewhere. The intervals hold whichever points it chooses.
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
    """Holds the counts of one search for a required TPNR, at one rate and one Doppler.

    Each PDR of each variant of that rate is one BLER curve. `counts` holds (frames, errors) by (curve, TPNR).
    The risk of the upper limit is divided among `among` curves.
    """

    curves: int
    among: int
    span_db: tuple[float, float]
    target_bler: float
    sampling: Sampling
    counts: dict[tuple[int, float], tuple[int, int]] = field(default_factory=dict)

    def snap(self, tpnr_db: float) -> float:
        """Rounds a TPNR to a multiple of the sampling's step, within the span.

        Searches then share their counts, and the cubes' TPNR axis stays short.
        """
        step = self.sampling.step_db
        return min(max(round(round(tpnr_db / step) * step, 9), self.span_db[0]), self.span_db[1])

    def frames(self, curve: int, tpnr_db: float) -> int:
        return self.counts.get((curve, tpnr_db), (0, 0))[0]

    def bler(self, curve: int, tpnr_db: float) -> float:
        frames, errors = self.counts[curve, tpnr_db]
        return errors / frames

    def next_stage(self, curve: int, tpnr_db: float) -> Probes:
        """Returns a request for the next stage's frames at one point, unless it has `max_frames`."""
        frames = self.frames(curve, tpnr_db)
        if frames >= self.sampling.max_frames:
            return {}
        return {(curve, tpnr_db): next_frames(frames, self.sampling)}

    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the sorted TPNRs that were simulated, and the frames and the errors as [tpnr, curve]."""
        rows = {tpnr_db: row for row, tpnr_db in enumerate(sorted({at for _, at in self.counts}))}
        table = np.zeros((2, len(rows), self.curves), int)
        for (curve, tpnr_db), counted in self.counts.items():
            table[:, rows[tpnr_db], curve] = counted
        return np.array(list(rows)), table[0], table[1]

    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the lower and upper confidence limits of each curve's required TPNR, in dB."""
        return crossing.proven_limits(*self.arrays(), self.target_bler, self.sampling, self.among)

    def status(self, low: np.ndarray, high: np.ndarray) -> str:
        """Returns the status of the lowest required TPNR, such as `settled`, from all curves' limits."""
        return str(crossing.status(low.min(), high.min(), self.span_db, self.sampling))


class Bracket(NamedTuple):
    """Holds the TPNRs in dB between which one curve's measured BLER crosses the target, in the current stage.

    The curve misses the target at `failing` and meets it at `passing`. `crossing` is interpolated between
    them, and `tried` lists the stage's TPNRs.
    """

    curve: int
    failing: float
    passing: float
    crossing: float
    tried: list[float]


def next_probes(search: Search) -> Probes:
    """Returns the frames that the search wants next, by (curve, TPNR). It is finished when there are none."""
    if not search.counts:
        return search.next_stage(search.curves // 2, search.snap(sum(search.span_db) / 2))
    low, high = search.limits()
    return _follow_dips(search, high.min()) or _bracket(search, low, high) or _scan(search, low, high)


def _bracket(search: Search, low: np.ndarray, high: np.ndarray) -> Probes:
    """Returns the requests that narrow the confidence interval of the required TPNR.

    There are none once it is within the tolerance, or `max_frames` allows no more.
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
    """Returns the highest frame count so far, and the bracket of the curve that seems to need the least TPNR.

    The result only steers the search, and no confidence limit rests on it.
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
    """Requests the next TPNR at which to simulate the best curve.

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
    """Requests frames for the other curves at the TPNR where the best curve misses the target.

    They get frames until they are shown to miss it too. A curve that does better there is also tried where
    the best one passes.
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
    """Requests the next stage's frames for the best curve, one tolerance to either side of its crossing.

    A TPNR that is nearly in place is kept, since moving it would waste its frames.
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
    """Requests TPNRs further and further from the crossing, until they give confidence limits.

    This is for when `max_frames` cannot reach the tolerance.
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
    """Requests the frames that show whether the best curve has an error floor.

    This is for when every curve misses the target at the highest TPNR.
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
    """Requests more frames at each curve's first dip, where the BLER may meet the target before rising again.

    A dip is followed up to the current stage, unless it lies above the upper limit `high`.
    """
    tpnrs, frames, errors = search.arrays()
    dips = crossing.dips(frames, errors, search.target_bler, search.sampling)
    first = dips & (dips.cumsum(axis=0) == 1)
    return _next_stages(search, tpnrs, first & (tpnrs[:, None] <= high) & (frames < frames.max()))


def _scan(search: Search, low: np.ndarray, high: np.ndarray) -> Probes:
    """Requests the best curve across the whole TPNR span, to check that it crosses the target only once.

    A curve that was ruled out by a failure far above the limits is scanned too, and so is every curve once
    one is seen to rise. A point gets more frames while its counts may contradict the limits.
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
    """Requests the next stage's frames for the points that are `marked`, [tpnr, curve]."""
    probes: Probes = {}
    for row, curve in np.argwhere(marked).tolist():
        probes |= search.next_stage(curve, float(tpnrs[row]))
    return probes


def _up_to(search: Search, frames: int, points: list[tuple[int, float]]) -> Probes:
    return {point: frames for point in points if search.frames(*point) < frames}
