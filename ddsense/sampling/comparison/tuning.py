"""Finds the modulation, options and pilot power with which a scheme needs the least SNR.

The method is indifference-zone ranking and selection, in stages with ever more frames. A format is a variant
(choice of options) with a modulation. In each stage, every format searches for its best pilot-to-data power
ratio (PDR) on the same frames. A rival drops out once its paired gap to the leader shows that it cannot win
by more than the tolerance, and tuning ends when none is left. The winner is measured on other frames.
"""

import math
from typing import NamedTuple

import numpy as np

from ddsense.sampling.comparison.flatness import is_on_floor
from ddsense.sampling.comparison.participant import Participant, Rules, near
from ddsense.sampling.comparison.sample import Sample, half_width, variances
from ddsense.sampling.comparison.steps import Choice, Steps, together
from ddsense.sampling.comparison.strata import Pool, Strata, Use

FIRST_PDR_STEP_DB, SCAN_STEP_DB = 4.0, 8.0
RISK = 0.025  # of dropping the best in one stage, which the rivals share
FAR_BEHIND = 3.0  # standard errors of the gap, at which a rival drops out although its slope is still rough
# In tolerances. Where neighbouring PDRs lose more, the best may not lie on their parabola.
MOST_CURVATURE = 12.0
PDR_SHARE = 0.5  # of the tolerance, that a format's PDR may lose
SHARE_OF_MAX_FRAMES = 1 / 4
GROWTH = 2  # of the frames, from stage to stage
MOST_BLIND_VARIANTS = 32  # up to which lists are widened although nothing meets the target
DB_PER_BLER = 100.0  # ranks the choices that never meet the target


class Candidate(NamedTuple):
    """Holds one modulation and variant (choice of options) during tuning, with its best pilot power so far.

    `sample` holds the decoding outcomes at the best pilot-to-data power ratio (PDR) that was tried.
    `best_pdr_db` is the estimated best PDR, which may lie between those tried, and `required_db` is the SNR
    needed there, amplifier back-off included. Once `has_pdr` is set, that PDR is accurate enough, and no
    other is tried.
    """

    choice: Choice
    sample: Sample
    pdr_step_db: float = FIRST_PDR_STEP_DB
    best_pdr_db: float = math.nan
    required_db: float = math.nan
    has_pdr: bool = False


class Tuned(NamedTuple):
    """Holds the result of tuning a scheme: its best options, modulation and pilot power.

    `sample` holds decoding outcomes at or near that pilot power, and `is_decided` says whether every other
    choice was ruled out.
    """

    choice: Choice
    sample: Sample
    is_decided: bool


def tune(participant: Participant, strata: Strata, guess_db: float) -> Steps[Tuned]:
    """Returns the options, modulation and pilot power with which a scheme needs the least SNR.

    Any amplifier back-off is added to that SNR. `strata` group the channels by their fading, and `guess_db`
    is a rough SNR to start from.
    """
    rules, pool, (first, *others) = participant.rules, Pool(strata, Use.TUNING), participant.formats
    frames, counts = rules.first_frames, strata.allot(rules.first_frames)
    yield from pool.grow_to(counts)
    start = Choice(*first, _nearest(participant.pdrs_db, 0.0))
    sample = yield from participant.locate(start, pool, counts, guess_db, 2 * rules.step_db)
    leader = yield from _tune_pdr(participant, pool, counts, Candidate(start, sample))
    racing, entered = [leader, *(_starting_from(leader, pair) for pair in others)], set(participant.formats)
    while True:
        racing = yield from together(_tune_pdr(participant, pool, counts, entry) for entry in racing)
        while True:
            leader = min(racing, key=lambda entry: entry.required_db)
            rivals = [entry for entry in racing if _may_win(entry, leader, len(entered), rules)]
            is_decided = not rivals and (leader.has_pdr or bool(leader.sample.outside))
            is_last = frames >= SHARE_OF_MAX_FRAMES * rules.max_frames or is_on_floor(leader.sample, rules)
            wider = {
                pair: _starting_from(entry, pair)
                for entry in _promising(racing, leader, is_decided or is_last, rules)
                for pair in participant.wider(*entry.choice[:2])
                if pair not in entered
            }
            if not wider:
                break
            entered |= wider.keys()
            racing += yield from together(
                _tune_pdr(participant, pool, counts, entry) for entry in wider.values()
            )
        if is_decided or is_last:
            return Tuned(leader.choice._replace(pdr_db=leader.best_pdr_db), leader.sample, is_decided)
        racing = [leader, *rivals]
        frames = min(GROWTH * frames, math.ceil(SHARE_OF_MAX_FRAMES * rules.max_frames))
        counts = strata.allot(frames, leader.sample, counts)
        yield from pool.grow_to(counts)


def _starting_from(candidate: Candidate, pair: tuple[str, int]) -> Candidate:
    """Returns a new candidate for tuning, whose search starts at the pilot power and SNRs of `candidate`.

    `pair` is the new candidate's variant (choice of options) and MCS.
    """
    return Candidate(Choice(*pair, candidate.choice.pdr_db), candidate.sample)


def _may_win(rival: Candidate, leader: Candidate, formats: int, rules: Rules) -> bool:
    """Returns whether `rival` could still need less SNR than `leader`, by more than the tolerance.

    Both are candidates in tuning a scheme: a modulation with a choice of options. `formats` is the number of
    candidates tried. The more there are, the wider the confidence interval used, so that the overall
    probability of wrongly dropping the best one stays the same.
    """
    if rival is leader:
        return False
    if not (leader.sample.crosses and rival.sample.crosses):
        return not (leader.sample.crosses or rival.sample.outside or leader.sample.outside < 0)
    gap_db = rival.required_db - leader.required_db
    if gap_db > FAR_BEHIND * math.sqrt(sum(variances(rival.sample, leader.sample))):
        return False
    margin_db = half_width(1 - 2 * RISK / (formats - 1), rival.sample, leader.sample)
    return margin_db > gap_db + rules.tolerance_db * rival.has_pdr


def _promising(racing: list[Candidate], leader: Candidate, is_last: bool, rules: Rules) -> list[Candidate]:
    """Returns the candidates for which tuning may try option values beyond the end of the default list.

    `racing` holds the candidates (a modulation with a choice of options) that are still being tuned, and
    `leader` is the one that needs the least SNR. Normally only the leader is returned. In tuning's last stage
    (`is_last`), so are those within half the tolerance of its SNR. If even the leader misses the target BLER,
    the best candidate of each choice of options is returned, unless there are too many such choices.
    """
    if leader.sample.outside > 0:
        by_variant = {
            entry.choice.variant: entry for entry in sorted(racing, key=lambda entry: -entry.required_db)
        }
        return list(by_variant.values()) if len(by_variant) < MOST_BLIND_VARIANTS else [leader]
    reach_db = rules.tolerance_db / 2 if is_last else 0.0
    return [entry for entry in racing if entry is leader or entry.required_db < leader.required_db + reach_db]


def _tune_pdr(participant: Participant, pool: Pool, counts: np.ndarray, start: Candidate) -> Steps[Candidate]:
    """Searches for the pilot-to-data power ratio (PDR) that needs the least SNR, by hill climbing.

    `start` holds a modulation, a choice of options and the PDR to start from, and an updated copy is
    returned. The search moves until the PDRs one step below and above both need more SNR, and halves the step
    while they need much more. The best PDR is then the vertex of a parabola through these three. Each trial
    decodes `counts[i]` frames from stratum i (a group of channels that fade alike) of `pool`.
    """
    pdrs, rules, step_db = participant.pdrs_db, participant.rules, start.pdr_step_db
    choice = start.choice._replace(pdr_db=start.best_pdr_db) if start.has_pdr else start.choice
    samples: dict[float, Sample] = {}

    def required_at(pdr_db: float) -> float:
        return _needed_db(samples[pdr_db]) + participant.backoff_db(choice._replace(pdr_db=pdr_db))

    def best_of(wanted: list[float], like: Sample) -> Steps[float]:
        new, where = [pdr_db for pdr_db in wanted if pdr_db not in samples], near(like, 2 * rules.step_db)
        steps = (participant.locate(choice._replace(pdr_db=pdr_db), pool, counts, *where) for pdr_db in new)
        samples.update(zip(new, (yield from together(steps)), strict=True))
        return min(samples, key=required_at)

    best = yield from best_of([choice.pdr_db], start.sample)
    if len(pdrs) == 1 or (start.has_pdr and samples[best].crosses):
        return Candidate(choice, samples[best], step_db, best, required_at(best), has_pdr=True)
    if not samples[best].crosses:  # a BLER of 1 gives no direction to search in
        scanned = {_nearest(pdrs, pdr_db) for pdr_db in SCAN_STEP_DB * np.arange(-2, 3)}
        best = yield from best_of(sorted(scanned), samples[best])
    while True:
        sides = (pdrs[pdrs < best], best - step_db), (pdrs[pdrs > best], best + step_db)
        around = sorted([best, *(_nearest(side, wanted) for side, wanted in sides if len(side))])
        if (better := (yield from best_of(around, samples[best]))) != best:
            best = better
            continue
        sample, losses_db = samples[best], [required_at(pdr_db) - required_at(best) for pdr_db in around]
        found = Candidate(choice._replace(pdr_db=best), sample, step_db, best, required_at(best))
        if not sample.crosses:
            return found
        are_beaten = all(
            _margin_db(samples[pdr_db], sample) <= loss_db + PDR_SHARE * rules.tolerance_db
            for pdr_db, loss_db in zip(around, losses_db, strict=True)
            if pdr_db != best and samples[pdr_db].crosses
        )
        if np.sum((pdrs >= around[0]) & (pdrs <= around[-1])) == len(around) or step_db <= 0.25:
            return found._replace(has_pdr=are_beaten)
        # At an end of the PDRs there is no parabola, so the one neighbour comes closer until it loses little.
        curvature_db = sum(losses_db)
        most_db = (MOST_CURVATURE if len(around) == 3 else 1) * rules.tolerance_db
        if curvature_db > max(most_db, 8 * sample.components.of_frames**0.5):
            step_db /= 2
        elif curvature_db > most_db:
            return found
        elif len(around) < 3 or not curvature_db:
            return found._replace(has_pdr=are_beaten)
        else:
            parabola = np.polyfit(around, losses_db, 2)
            vertex_db = _nearest(pdrs, -parabola[1] / (2 * parabola[0]))
            # An error e in the difference of the two neighbours moves the vertex to where it loses e²/8c.
            loss_db = _margin_db(samples[around[0]], samples[around[2]]) ** 2 / (8 * curvature_db)
            return found._replace(
                best_pdr_db=vertex_db,
                required_db=found.required_db + float(np.polyval(parabola, vertex_db)),
                has_pdr=loss_db <= PDR_SHARE**2 * rules.tolerance_db
                or (are_beaten and curvature_db < most_db / 4),
            )


def _margin_db(one: Sample, other: Sample) -> float:
    """Returns the half-width in dB of the confidence interval of the gap between two required SNRs."""
    return half_width(1 - 2 * RISK, one, other) if one.crosses and other.crosses else math.inf


def _needed_db(sample: Sample) -> float:
    """Returns the TPNR (total SNR) in dB at which the sample's BLER meets the target.

    If the BLER never crosses the target, it returns the end of the searched range plus a term that rises with
    the BLER, so that tuning can still rank such choices.
    """
    if sample.crosses:
        return sample.tpnr_db
    end = int(sample.blers[0] > sample.target_bler)
    return sample.tpnrs_db[end] + DB_PER_BLER * float(sample.blers[end] - sample.target_bler)


def _nearest(pdrs_db: np.ndarray, wanted: float) -> float:
    """Returns the pilot-to-data power ratio in `pdrs_db` that is nearest to `wanted`.

    A scheme without pilots has only −∞.
    """
    return float(pdrs_db[np.abs(pdrs_db - wanted).argmin() if len(pdrs_db) > 1 else 0])
