"""The steps of a comparison of schemes: sorting channels by fading, tuning, measuring, and BLER curves."""

from dataclasses import dataclass, field, replace

import numpy as np

from ddsense.sampling.comparison.measuring import Measurement, measure
from ddsense.sampling.comparison.participant import Participant, Rules
from ddsense.sampling.comparison.sample import Sample
from ddsense.sampling.comparison.steps import Choice, Steps, together
from ddsense.sampling.comparison.strata import Pool, Use, find_strata
from ddsense.sampling.comparison.tuning import tune
from ddsense.sampling.comparison.waterfall import waterfall

OUTSIDE = {1: "infeasible", -1: "below grid"}


@dataclass(frozen=True, eq=False)
class Outcome:
    """Holds what a comparison found for one scheme: its best parameters, and the SNR that it needs.

    `sample` holds the decoding outcomes from which that SNR is estimated. There is no `choice` of parameters
    and no `sample` if the frame cannot hold the payload. Where the BLER is flat near the target, the sample's
    confidence interval does not hold, and `limits_db` replace it. `waterfall` is the BLER curve, as rows of
    (SNR in dB, frames, errors). `is_tuned` is false if tuning had to stop while another choice could still be
    better.
    """

    status: str = "infeasible"
    frames: int = 0
    choice: Choice | None = None
    sample: Sample | None = None
    waterfall: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    limits_db: tuple[float, float] | None = None
    is_tuned: bool = True


def run_comparison(
    participants: list[Participant], rules: Rules, guess_db: float, waterfalls: bool = False
) -> Steps[dict[str, Outcome]]:
    """Tunes each scheme and measures the SNR that it needs, and returns the outcomes by the scheme's label.

    `guess_db` is a rough TPNR (total SNR) to start from. With `waterfalls`, whole BLER curves are simulated
    too.
    """
    able = [entry for entry in participants if entry.formats]
    lengths = sorted({entry.symbols for entry in able})
    strata = yield from together(find_strata(n, rules.target_bler, rules.max_frames) for n in lengths)
    pools = {division.symbols: Pool(division, Use.MEASURING) for division in strata}
    tuned = yield from together(tune(entry, pools[entry.symbols].strata, guess_db) for entry in able)
    runs = [
        Measurement(entry, choice, pools[entry.symbols], sample)
        for entry, (choice, sample, _) in zip(able, tuned, strict=True)
    ]
    unsettled = yield from measure(runs, rules)
    found = {entry.label: Outcome() for entry in participants}
    for run, (*_, is_tuned) in zip(runs, tuned, strict=True):
        status = OUTSIDE.get(run.sample.outside, "unsettled" if run in unsettled else "settled")
        found[run.participant.label] = Outcome(
            status, run.participant.frames, run.choice, run.sample, limits_db=run.limits_db, is_tuned=is_tuned
        )
    if waterfalls:
        curves = yield from together(waterfall(run.participant, run.choice, run.sample) for run in runs)
        for label, curve in zip((entry.label for entry in able), curves, strict=True):
            found[label] = replace(found[label], waterfall=curve)
    return found
