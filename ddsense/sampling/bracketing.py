"""The plan of `mode: threshold`: where to simulate next, to find the TPNR at which the target is met.

It works up the ladder. On each rung it brackets the crossing of the best curve, and shows the other curves
to fail at the bracket's lower end. At the end it scans the whole span, in case the BLER rises somewhere.
It steers by the counts alone, and the intervals hold however it steers.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ddsense.sampling import crossing
from ddsense.sampling.intervals import lower_bound, next_rung
from ddsense.study.model import SLACK_DB, Sampling

FLOOR_FRAMES = 512
FLOOR_PROBE_DB = 6.0  # below the highest TPNR
HOPELESS_BLER = 0.9
SCAN_STEP_DB = 2.0
SCAN_ERRORS = 25  # enough for a point of the scan whose measured BLER misses the target
STAY = 0.4  # of the tolerance: how far the crossing may lie off the middle of its bracket

# The frames wanted, by (curve, TPNR).
Probes = dict[tuple[int, float], int]


@dataclass
class Search:
    """The curves of one rate at one Doppler: its PDRs, and its variants that carry as many bits.

    `counts` holds (frames, errors) by (curve, TPNR). `among` curves share the risk of the upper limit.
    """

    curves: int
    among: int
    span_db: tuple[float, float]
    target_bler: float
    sampling: Sampling
    counts: dict[tuple[int, float], tuple[int, int]] = field(default_factory=dict)

    def snap(self, tpnr_db: float) -> float:
        """To a TPNR that other searches use too, so that they share counts and a cube's axis stays short."""
        step = self.sampling.step_db
        return min(max(round(round(tpnr_db / step) * step, 9), self.span_db[0]), self.span_db[1])

    def frames(self, curve: int, tpnr_db: float) -> int:
        return self.counts.get((curve, tpnr_db), (0, 0))[0]

    def bler(self, curve: int, tpnr_db: float) -> float:
        frames, errors = self.counts[curve, tpnr_db]
        return errors / frames

    def climb(self, curve: int, tpnr_db: float) -> Probes:
        """One rung more, unless the point is on the last."""
        frames = self.frames(curve, tpnr_db)
        return (
            {(curve, tpnr_db): next_rung(frames, self.sampling)} if frames < self.sampling.max_frames else {}
        )

    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The TPNRs, and frames and errors as [tpnr, curve]."""
        rows = {tpnr_db: row for row, tpnr_db in enumerate(sorted({at for _, at in self.counts}))}
        table = np.zeros((2, len(rows), self.curves), int)
        for (curve, tpnr_db), counted in self.counts.items():
            table[:, rows[tpnr_db], curve] = counted
        return np.array(list(rows)), table[0], table[1]

    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each curve."""
        return crossing.proven_limits(*self.arrays(), self.target_bler, self.sampling, self.among)

    def status(self, low: np.ndarray, high: np.ndarray) -> str:
        """Of the best curve, from the limits of all."""
        return str(crossing.status(low.min(), high.min(), self.span_db, self.sampling))


class Bracket(NamedTuple):
    """Of one curve, by the points on the highest rung so far: where it fails, and where it passes."""

    curve: int
    failing: float
    passing: float
    crossing: float
    tried: list[float]


def next_probes(search: Search) -> Probes:
    """The first of these steps that has something to do. The search is finished when none has."""
    if not search.counts:
        return search.climb(search.curves // 2, search.snap(sum(search.span_db) / 2))
    low, high = search.limits()
    return _follow_dips(search, high.min()) or _bracket(search, low, high) or _scan(search, low, high)


def _bracket(search: Search, low: np.ndarray, high: np.ndarray) -> Probes:
    """Narrow the limits until they are within the tolerance, or max_frames allows no more."""
    if (status := search.status(low, high)) != "unsettled":
        return _tell_floor(search) if status == "above grid" else {}
    level, best = leader(search)
    return (
        _narrow(search, best, level)
        or _challenge(search, best, level, low)
        or (
            _ascend(search, best, level, (low[best.curve], high[best.curve]))
            if level < search.sampling.max_frames
            else _widen(search, best, low, high)
        )
    )


def leader(search: Search) -> tuple[int, Bracket]:
    """The highest rung so far, and its best curve. That steers the search, and proves nothing."""
    tpnrs, frames, errors = search.arrays()
    level = int(frames.max())
    # A point that gives its curve's limit needs no more frames, if it lies beside one that is on this rung.
    on_level, (low, high) = frames == level, search.limits()
    beside = search.sampling.within_tolerance(np.abs(tpnrs[:, None] - tpnrs))
    on_level |= (beside @ on_level) & ((tpnrs[:, None] == low) | (tpnrs[:, None] == high))
    passes = on_level & (errors <= search.target_bler * frames)
    failing, passing = crossing.limits(tpnrs, on_level & ~passes, passes)
    between = on_level & (tpnrs[:, None] >= failing) & (tpnrs[:, None] <= passing)
    found = crossing.interpolate(tpnrs, frames * between, errors * between, search.target_bler)
    # One that passes wherever it was tried crosses somewhere below.
    found = np.where(np.isnan(found), passing - search.sampling.tolerance_db, found)
    fewest = np.where(between, errors / np.maximum(frames, 1), 2).min(axis=0)
    curve = int(np.lexsort((fewest, -failing, found))[0])
    tried = tpnrs[on_level[:, curve]].tolist()
    return level, Bracket(curve, float(failing[curve]), float(passing[curve]), float(found[curve]), tried)


def _narrow(search: Search, best: Bracket, level: int) -> Probes:
    """Step outwards in doubling steps until the target is bracketed, then bisect."""
    (bottom, top), width = search.span_db, 2 * search.sampling.tolerance_db
    first_step = (top - bottom) / 4 if level == search.sampling.min_frames else 0
    step = max(width, best.tried[-1] - best.tried[0], first_step)
    if math.isinf(best.failing):
        tpnr_db = best.passing - step
    elif math.isinf(best.passing):
        tpnr_db = best.failing + step
    elif best.passing - best.failing > width + SLACK_DB:
        tpnr_db = (best.failing + best.passing) / 2
    else:
        return {}
    return _up_to(search, level, [(best.curve, search.snap(tpnr_db))])


def _challenge(search: Search, best: Bracket, level: int, low: np.ndarray) -> Probes:
    """Other curves climb where the leader fails, until they are shown to. A better one is bracketed."""
    at = best.failing if math.isfinite(best.failing) else best.passing
    probes: Probes = {}
    for curve in np.flatnonzero(low < at).tolist():
        frames, errors = search.counts.get((curve, at), (0, 0))
        if frames < level:
            probes |= search.climb(curve, at)
        elif errors / frames < search.bler(best.curve, at) and math.isfinite(best.passing):
            probes |= _up_to(search, level, [(curve, best.passing)])
    return probes


def _ascend(search: Search, best: Bracket, level: int, limits: tuple[float, float]) -> Probes:
    """On the next rung, the tolerance either side of the crossing. Moving a point forfeits its frames."""
    tolerance, ends = search.sampling.tolerance_db, [best.failing, best.passing]
    if math.isfinite(sum(ends)):
        stays = all(abs(abs(at - best.crossing) - tolerance) < STAY * tolerance for at in ends)
        if not (stays and best.passing - best.failing > 2 * tolerance - SLACK_DB):
            ends = [lower := search.snap(best.crossing - tolerance), search.snap(lower + 2 * tolerance)]
    ends = [at for at in ends if math.isfinite(at)]
    # If both are shown already, a rival is what needs the higher rung.
    wanted = [at for at in ends if at not in limits] or ends
    return _up_to(search, next_rung(level, search.sampling), [(best.curve, at) for at in wanted])


def _widen(search: Search, best: Bracket, low: np.ndarray, high: np.ndarray) -> Probes:
    """max_frames cannot give the tolerance: move outwards to the nearest TPNRs at which it gives a limit."""
    centre = min(max(best.crossing, search.span_db[0]), search.span_db[1])
    probes: Probes = {}
    sides = [(curve, -1, low[curve]) for curve in np.flatnonzero(low <= low[best.curve]).tolist()]
    for curve, sign, limit in [*sides, (best.curve, 1, high.min())]:
        distance, end = 1.5 * search.sampling.tolerance_db, search.span_db[sign > 0]
        while sign * (limit - (at := search.snap(centre + sign * distance))) > 0:
            if step := search.climb(curve, at):
                probes |= step
            if step or at == end:
                break
            distance *= 1.5
    return probes


def _tell_floor(search: Search) -> Probes:
    """Every curve fails at the highest TPNR. Find out whether the best is still falling there."""
    tpnrs, frames, errors = search.arrays()
    curve, top = int(np.argmin(errors[-1] / frames[-1])), search.span_db[1]
    hopeless = errors[-1, curve] > HOPELESS_BLER * frames[-1, curve]
    if hopeless or crossing.floors(tpnrs, frames, errors, search.sampling)[curve]:
        return {}
    probes: Probes = {}
    for at in (search.snap(top - FLOOR_PROBE_DB), top):
        probes |= search.climb(curve, at) if search.frames(curve, at) < FLOOR_FRAMES else {}
    return probes


def _follow_dips(search: Search, high: float) -> Probes:
    """Each curve's first dip climbs to the highest rung, where it may lead, unless it lies above `high`."""
    tpnrs, frames, errors = search.arrays()
    dips = crossing.dips(frames, errors, search.target_bler, search.sampling)
    first = dips & (dips.cumsum(axis=0) == 1)
    return _climb_all(search, tpnrs, first & (tpnrs[:, None] <= high) & (frames < frames.max()))


def _scan(search: Search, low: np.ndarray, high: np.ndarray) -> Probes:
    """Try the best curve all over the span, to check that it fails below the limits and passes above them.

    A curve that was ruled out by a failure far above the limits is tried too, and so is every curve once one
    is seen to rise. A point climbs while its counts leave a doubt.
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
    return _climb_all(search, tpnrs, undecided & (may_pass | may_fail))


def _climb_all(search: Search, tpnrs: np.ndarray, marked: np.ndarray) -> Probes:
    """One rung more for the points that are marked in [tpnr, curve]."""
    probes: Probes = {}
    for row, curve in np.argwhere(marked).tolist():
        probes |= search.climb(curve, float(tpnrs[row]))
    return probes


def _up_to(search: Search, frames: int, points: list[tuple[int, float]]) -> Probes:
    return {point: frames for point in points if search.frames(*point) < frames}
