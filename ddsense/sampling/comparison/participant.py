"""A scheme that takes part in a comparison, and the search for the SNR that it needs for the target BLER."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from ddsense.sampling.comparison.sample import Sample
from ddsense.sampling.comparison.steps import Choice, Decode, Steps
from ddsense.sampling.comparison.strata import Pool

STEEPEST, FLATTEST = 1.0, 0.35  # the wanted drop of the BLER between a sample's TPNRs, in probits
FINEST_DB, LONGEST_STRIDE_DB = 2.0**-6, 6.0
FIRST_FAILURES = 6.4  # block errors expected in the first sample at the target, without strata


@dataclass(frozen=True)
class Rules:
    """Holds the target BLER, the wanted precision and the limits for a comparison of schemes.

    `tolerance_db` is the wanted half-width of an SNR gain's confidence interval. `span_db` is the range of
    TPNRs (total SNRs) that may be tried. `max_frames` applies to one choice of a scheme's parameters at one
    TPNR.
    """

    target_bler: float
    tolerance_db: float
    confidence: float
    max_frames: int
    span_db: tuple[float, float]

    @property
    def first_frames(self) -> int:
        """Gives the number of frames to start with: enough for about six errors at the target BLER."""
        return min(round(FIRST_FAILURES / min(self.target_bler, 1 - self.target_bler)), self.max_frames)

    @property
    def z(self) -> float:
        """Gives the half-width of a confidence interval in standard errors, such as 1.96 for 95 %."""
        return float(ndtri((1 + self.confidence) / 2))

    @property
    def allowed_variance(self) -> float:
        """Gives the variance, in dB², at which an SNR gain's confidence interval is ±`tolerance_db`."""
        return (self.tolerance_db / self.z) ** 2

    @property
    def step_db(self) -> float:
        """Gives the usual distance in dB between the two SNRs from which a required SNR is interpolated.

        It is a power of two. Even near an error floor, the BLER's curvature over such a step biases the
        result by well under the tolerance.
        """
        return 2.0 ** math.floor(math.log2(8 * self.tolerance_db) / 2)


@dataclass
class Participant:
    """Holds what one scheme may tune in a comparison of schemes, and measures the BLER of its choices.

    `label` is the scheme's name, and `symbols` its frame's length. `formats` are the pairs of a variant
    (choice of options) and an MCS that can hold the payload, and `pdrs_db` are the sorted pilot-to-data power
    ratios. `backoff_db` gives a choice's amplifier back-off, which tuning adds to the required SNR, and
    `backoff_error_db` its standard error. `wider` gives further formats to try when an option is at the end
    of its default list of values.
    """

    label: str
    symbols: int
    formats: list[tuple[str, int]]
    pdrs_db: np.ndarray
    rules: Rules
    backoff_db: Callable[[Choice], float] = lambda _: 0.0
    backoff_error_db: Callable[[Choice], float] = lambda _: 0.0
    wider: Callable[[str, int], list[tuple[str, int]]] = lambda *_: []
    _decoded: dict[tuple[Choice, float], np.ndarray] = field(default_factory=dict)

    @property
    def frames(self) -> int:
        """Counts the frames decoded for this scheme so far, over all parameter choices and SNRs."""
        return sum(map(len, self._decoded.values()))

    def locate(
        self, choice: Choice, pool: Pool, counts: np.ndarray, guess_db: float, step_db: float
    ) -> Steps[Sample]:
        """Searches for two SNRs between which the BLER crosses the target, and returns the outcomes there.

        The scheme uses the parameters in `choice`, and decodes `counts` frames from each stratum (group of
        channels that fade alike) of `pool`. The search steps outwards from `guess_db`, and then bisects. If
        there is no crossing, it stops at an end of the allowed range. The TPNRs (total SNRs) are multiples of
        `step_db`, a power of two, so that a later search reuses their frames.
        """
        bottom = math.floor(self.rules.span_db[0] / step_db) * step_db
        top = math.ceil(self.rules.span_db[1] / step_db) * step_db
        failing, passing, stride = -math.inf, math.inf, step_db / 2
        while True:
            guess_db = min(max(guess_db, failing, bottom), min(passing, top) - step_db)
            lower = math.floor(guess_db / step_db) * step_db
            sample = yield from self.sample(choice, pool, counts, (lower, lower + step_db))
            if sample.blers[0] <= sample.target_bler:
                passing = lower
            elif sample.blers[1] > sample.target_bler:
                failing = lower + step_db
            else:
                failing, passing = sample.tpnrs_db

            is_steep = sample.probit_drop > STEEPEST and step_db > FINEST_DB
            if failing >= top or passing <= bottom or (sample.crosses and not is_steep):
                return sample
            if sample.crosses:
                guess_db, step_db = sample.tpnr_db, step_db / 2
            elif math.isinf(passing - failing):
                guess_db = failing + stride if math.isinf(passing) else passing - stride
                stride = min(3 * stride, LONGEST_STRIDE_DB)
            else:
                guess_db = (failing + passing) / 2

    def sample(
        self, choice: Choice, pool: Pool, counts: np.ndarray, tpnrs_db: tuple[float, float]
    ) -> Steps[Sample]:
        """Decodes the same frames at two TPNRs (total SNRs), and returns their outcomes.

        The frames are the first `counts` of each stratum (group of channels that fade alike) in `pool`.
        """
        failed = yield from self.decode(choice, tpnrs_db, pool.first(counts))
        return Sample(self.symbols, pool.sizes, counts, tpnrs_db, failed, self.rules.target_bler)

    def decode(self, choice: Choice, tpnrs_db: Sequence[float], frames: np.ndarray) -> Steps[np.ndarray]:
        """Returns whether each of the numbered `frames` fails at each TPNR (total SNR), [TPNRs, frames]."""
        failed = yield [Decode(self.label, choice, tpnr_db, frames) for tpnr_db in tpnrs_db]
        for tpnr_db in tpnrs_db:
            before = self._decoded.get((choice, tpnr_db), frames[:0])
            self._decoded[choice, tpnr_db] = np.concatenate([before, frames[~np.isin(frames, before, True)]])
        return np.array(failed, bool)


def near(sample: Sample, widest_db: float) -> tuple[float, float]:
    """Returns the starting SNR and the step, in dB, for a new search for the SNR that meets the target BLER.

    `sample` holds the outcomes at the two SNRs at which an earlier search ended. Normally the new search
    starts at the lower of them, and the step is their distance. The step is doubled if their BLERs differ too
    little to show a slope, and is never more than `widest_db`. The results are meant for
    `Participant.locate`.
    """
    if sample.step_db > widest_db:
        return (sample.tpnr_db if sample.crosses else sample.tpnrs_db[1]), widest_db
    step_db = sample.step_db * (2 if sample.probit_drop < FLATTEST else 1)
    return sample.tpnrs_db[0], min(step_db, widest_db)
