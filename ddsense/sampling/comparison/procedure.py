"""A comparison from start to end: strata, tuning, measuring, and waterfalls if they are wanted."""

from dataclasses import dataclass, field, replace

import numpy as np

from ddsense.sampling.comparison.contender import Contender, Rules
from ddsense.sampling.comparison.measuring import Measuring, measure
from ddsense.sampling.comparison.sample import Sample
from ddsense.sampling.comparison.steps import Choice, Steps, together
from ddsense.sampling.comparison.strata import Pool, Use, find_strata
from ddsense.sampling.comparison.tuning import tune
from ddsense.sampling.comparison.waterfall import waterfall

OUTSIDE = {1: "infeasible", -1: "below grid"}


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of one label. It has no `choice` and no `sample` if its frame cannot hold the payload.

    Where the BLER is flat near the target, the sample's interval does not hold, and `limits_db` replace it.
    `is_tuned` is false if tuning had to stop while another choice could still be better.
    """

    status: str = "infeasible"
    frames: int = 0
    choice: Choice | None = None
    sample: Sample | None = None
    waterfall: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    limits_db: tuple[float, float] | None = None
    is_tuned: bool = True


def run_comparison(
    contenders: list[Contender], rules: Rules, guess_db: float, waterfalls: bool = False
) -> Steps[dict[str, Outcome]]:
    """By label. `guess_db` is a rough TPNR to start from."""
    able = [own for own in contenders if own.formats]
    lengths = sorted({own.symbols for own in able})
    strata = yield from together(find_strata(each, rules.target_bler, rules.max_frames) for each in lengths)
    pools = {own.symbols: Pool(own, Use.MEASURING) for own in strata}
    tuned = yield from together(tune(own, pools[own.symbols].strata, guess_db) for own in able)
    labels = [
        Measuring(own, choice, pools[own.symbols], sample)
        for own, (choice, sample, _) in zip(able, tuned, strict=True)
    ]
    unsettled = yield from measure(labels, rules)
    found = {own.label: Outcome() for own in contenders}
    for each, (*_, is_tuned) in zip(labels, tuned, strict=True):
        status = OUTSIDE.get(each.sample.outside, "unsettled" if each in unsettled else "settled")
        found[each.contender.label] = Outcome(
            status,
            each.contender.frames,
            each.choice,
            each.sample,
            limits_db=each.limits_db,
            is_tuned=is_tuned,
        )
    if waterfalls:
        curves = yield from together(waterfall(own.contender, own.choice, own.sample) for own in labels)
        for label, curve in zip((own.label for own in able), curves, strict=True):
            found[label] = replace(found[label], waterfall=curve)
    return found
