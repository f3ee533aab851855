"""Finding a label's best modulation, variant and PDR, to within about the tolerance.

It is a race in stages. In each, every format climbs to its best PDR on the same frames, and those far behind
the leader drop out. Nothing here needs to be proven, since the winner is measured on other frames.
"""

import math
from typing import NamedTuple

import numpy as np

from ddsense.sampling.comparison.contender import Contender, near
from ddsense.sampling.comparison.sample import Sample
from ddsense.sampling.comparison.steps import Choice, Steps, together
from ddsense.sampling.comparison.strata import Pool, Strata, Use

FIRST_PDR_STEP_DB, SCAN_STEP_DB = 4.0, 8.0
BEHIND = 4.0  # standard errors
MOST_BEND = 12.0  # tolerances: where neighbouring PDRs lose more, the best may not lie on their parabola
SHARE_OF_MAX_FRAMES = 1 / 4
DB_PER_BLER = 100.0  # ranks the choices that never meet the target


class Standing(NamedTuple):
    """A format at the best PDR that was tried, and the PDR that should be best of all."""

    choice: Choice
    sample: Sample
    pdr_step_db: float = FIRST_PDR_STEP_DB
    best_pdr_db: float = math.nan


def tune(contender: Contender, strata: Strata, guess_db: float) -> Steps[tuple[Choice, Sample]]:
    """The best choice, and a sample of one near it."""
    rules, pool, (first, *others) = contender.rules, Pool(strata, Use.TUNING), contender.formats
    frames, counts = rules.first_frames, strata.allot(rules.first_frames)
    yield from pool.grow_to(counts)
    start = Choice(*first, _nearest(contender.pdrs_db, 0.0))
    sample = yield from contender.locate(start, pool, counts, guess_db, 2 * rules.step_db)
    leader = yield from _climb(contender, pool, counts, Standing(start, sample))
    field = [leader, *(leader._replace(choice=Choice(*own, leader.choice.pdr_db)) for own in others)]
    while True:
        field = yield from together(_climb(contender, pool, counts, own) for own in field)
        merits = {own.choice: _merit(contender, own.choice, own.sample) for own in field}
        leader = min(field, key=lambda own: merits[own.choice])
        if leader.sample.crosses:
            error_db = _error_db(leader.sample)
            field = [own for own in field if merits[own.choice] <= merits[leader.choice] + BEHIND * error_db]
        else:
            error_db, field = math.inf, [own for own in field if not own.sample.outside]
        has_choice = len(field) * len(contender.pdrs_db) > 1
        most = SHARE_OF_MAX_FRAMES * rules.max_frames
        if error_db <= rules.tolerance_db or frames >= most or not has_choice:
            return leader.choice._replace(pdr_db=leader.best_pdr_db), leader.sample
        frames = math.ceil(min(frames * np.clip((error_db / rules.tolerance_db) ** 2, 1.5, 3), most))
        counts = strata.allot(frames, leader.sample, counts)
        yield from pool.grow_to(counts)


def _climb(contender: Contender, pool: Pool, counts: np.ndarray, start: Standing) -> Steps[Standing]:
    """To a PDR that beats its neighbours, which come closer for as long as they lose much."""
    pdrs, rules, (choice, last, step_db, _) = contender.pdrs_db, contender.rules, start
    samples: dict[float, Sample] = {}

    def merit_at(pdr_db: float) -> float:
        return _merit(contender, choice._replace(pdr_db=pdr_db), samples[pdr_db])

    def best_of(wanted: list[float], like: Sample) -> Steps[float]:
        new, where = [pdr_db for pdr_db in wanted if pdr_db not in samples], near(like, 2 * rules.step_db)
        steps = (contender.locate(choice._replace(pdr_db=pdr_db), pool, counts, *where) for pdr_db in new)
        samples.update(zip(new, (yield from together(steps)), strict=True))
        return min(samples, key=merit_at)

    best = yield from best_of([choice.pdr_db], last)
    if not samples[best].crosses and len(pdrs) > 1:  # a BLER of 1 shows no way down
        scanned = {_nearest(pdrs, pdr_db) for pdr_db in SCAN_STEP_DB * np.arange(-2, 3)}
        best = yield from best_of(sorted(scanned), samples[best])
    while True:
        sides = (pdrs[pdrs < best], best - step_db), (pdrs[pdrs > best], best + step_db)
        around = sorted([best, *(_nearest(side, wanted) for side, wanted in sides if len(side))])
        if (better := (yield from best_of(around, samples[best]))) != best:
            best = better
            continue
        sample, merits = samples[best], [merit_at(pdr_db) for pdr_db in around]
        standing = Standing(choice._replace(pdr_db=best), sample, step_db, best)
        if not sample.crosses:
            return standing
        bend = sum(merit - merit_at(best) for merit in merits)
        has_room = np.sum((pdrs >= around[0]) & (pdrs <= around[-1])) > len(around) and step_db > 0.25
        if not (has_room and bend > max(MOST_BEND * rules.tolerance_db, 2 * BEHIND * _error_db(sample))):
            return standing._replace(best_pdr_db=_nearest(pdrs, _vertex(around, merits, best)))
        step_db /= 2


def _vertex(pdrs_db: list[float], merits: list[float], best: float) -> float:
    """Of the parabola through the best PDR and its two neighbours, if there is one."""
    if len(pdrs_db) < 3 or max(merits) == min(merits):
        return best
    square, slope, _ = np.polyfit(pdrs_db, merits, 2)
    return float(-slope / (2 * square))


def _merit(contender: Contender, choice: Choice, sample: Sample) -> float:
    return _needed_db(sample) + contender.backoff_db(choice)


def _needed_db(sample: Sample) -> float:
    """The TPNR that is needed, or at an end of the span a stand-in that rises with the BLER."""
    if sample.crosses:
        return sample.tpnr_db
    end = int(sample.blers[0] > sample.target_bler)
    return sample.tpnrs_db[end] + DB_PER_BLER * float(sample.blers[end] - sample.target_bler)


def _error_db(sample: Sample) -> float:
    return sample.scatter.of_frames**0.5


def _nearest(pdrs_db: np.ndarray, wanted: float) -> float:
    """A scheme without pilots has the one PDR −∞."""
    return float(pdrs_db[np.abs(pdrs_db - wanted).argmin() if len(pdrs_db) > 1 else 0])
