"""Finds one scheme's highest spectral efficiency at one SNR and Doppler, from its counts of errors.

The choice is among pilot-to-data power ratios (PDRs), MCSs and variants (choices of tunable options).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ddsense.nr.mcs import mcs_entry
from ddsense.sampling.intervals import lower_bound, upper_bound
from ddsense.study.model import Sampling

# A difference in SE below this share is not worth frames, and leaves a choice settled.
INDIFFERENCE = 0.01

# Two kinds of MCS may fail where one of a higher rate decodes, so their failure says nothing of others.
# One repeats its coded bits, which inflates the LLRs of a receiver whose channel estimate is wrong.
LOW_CODE_RATE = 0.2
# The other is a short block of a rate near 1, whose puncturing may make it fail without any noise.
SHORT_BLOCK_BITS = 1000
HIGH_CODE_RATE = 0.85

Index = tuple[int, int, int]


@dataclass(frozen=True)
class Candidates:
    """Holds the frame and error counts from which a scheme's highest spectral efficiency is found.

    They are for one SNR and Doppler. A point is one pilot-to-data power ratio (PDR), MCS and variant (choice
    of tunable options). `frames` and `errors` are integers, [pdr, mcs, variant], with 0 frames where nothing
    was simulated. `peak_se` is the spectral efficiency without errors, [mcs, variant]. `no_easier`, [a, b,
    variant], marks where MCS b is assumed to fail at least as often as MCS a. Variants that do not suit the
    Doppler are left out.
    """

    frames: np.ndarray
    errors: np.ndarray
    peak_se: np.ndarray
    no_easier: np.ndarray
    target_bler: float
    sampling: Sampling

    @property
    def bler(self) -> np.ndarray:
        """Gives the measured BLER at each pilot power, MCS and choice of options, [pdr, mcs, variant].

        It is 0 where nothing was simulated.
        """
        return self.errors / np.maximum(self.frames, 1)

    @property
    def passing(self) -> np.ndarray:
        """Marks each pilot power, MCS and choice of options whose measured BLER meets the target.

        The mask is [pdr, mcs, variant].
        """
        return (self.frames > 0) & (self.bler <= self.target_bler)

    @property
    def out_of_order(self) -> np.ndarray:
        """Marks each MCS that has a significantly higher BLER than a harder MCS, [pdr, mcs, variant].

        The two are compared at the same pilot-to-data power ratio (PDR) and variant (choice of options).
        """
        bler = self.bler
        pairs = (bler[:, :, None] > np.where(self.frames > 0, bler, 1)[:, None]) & self.no_easier
        easier, harder = pairs.any(axis=2), pairs.any(axis=1)
        if not easier.any():  # as in most rounds, which then need no bounds
            return easier
        low = lower_bound(self.frames * easier, self.errors * easier, self.sampling, among=2)
        high = upper_bound(self.frames * harder, self.errors * harder, self.sampling, among=2)
        return (pairs & (low[:, :, None] > high[:, None])).any(axis=2)

    def at_pdrs(self, rows: list[int]) -> "Candidates":
        """Returns a copy with only the pilot-to-data power ratios (PDRs) whose indices are in `rows`.

        The copy's `no_easier`, which marks where a harder MCS is assumed to fail at least as often as an
        easier one, is cleared if the counts contradict that assumption at any PDR, even at one that is left
        out.
        """
        no_easier = self.no_easier & ~self.out_of_order.any()
        return replace(self, frames=self.frames[rows], errors=self.errors[rows], no_easier=no_easier)

    def assured_se(self, frames: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Returns a lower confidence bound on each point's spectral efficiency, given these counts.

        A point is one pilot power, MCS and choice of options, and the arrays are [pdr, mcs, variant]. The
        bounds hold for all points at once. A point gets 0 unless the upper bound on its BLER meets the
        target.
        """
        meets_target = errors <= self.target_bler * frames
        high = upper_bound(
            frames * meets_target, errors * meets_target, self.sampling, among=self.frames.size
        )
        return np.where(high <= self.target_bler, self.peak_se * (1 - high), 0.0)

    def possible_se(self) -> np.ndarray:
        """Returns an upper confidence bound on each point's spectral efficiency, [pdr, mcs, variant].

        A point is one pilot power, MCS and choice of options. Its bound is its error-free spectral efficiency
        times (1 - b), where b is the lower confidence bound on its BLER. The bound is 0 if b exceeds the
        target BLER.

        In `mode: optimum`, a point that was not simulated takes the highest b of the MCSs that are easier to
        decode, unless some MCS has been seen to fail more often than a harder one.

        The bounds need not hold for all points at once: their maximum is an upper bound on the highest
        spectral efficiency as long as the bound of the truly best point holds.
        """
        if self.sampling.mode == "dense":
            low = lower_bound(self.frames, self.errors, self.sampling)
        else:
            low = lower_bound(self.frames, self.errors, self.sampling, among=2)
            if not self.out_of_order.any():
                borrowed = lower_bound(self.frames, self.errors, self.sampling, among=2 * len(self.peak_se))
                low = np.where(self.frames > 0, low, self.highest_of_easier(borrowed))
        return np.where(low <= self.target_bler, self.peak_se * (1 - low), 0.0)

    def highest_of_easier(self, values: np.ndarray) -> np.ndarray:
        """Returns, for each MCS, the maximum of `values` (≥ 0) over the MCSs that are easier to decode.

        The arrays are [pdr, mcs, variant], and each pilot power (PDR) and choice of options (variant) is
        taken separately.
        """
        return (values[:, :, None, :] * self.no_easier).max(axis=1)


@dataclass(frozen=True)
class Optimum:
    """Holds the highest spectral efficiency within the target BLER, `se`, with its confidence interval.

    Both are in bit/s/Hz. `index` locates the best pilot-to-data power ratio, MCS and choice of options, as
    (pdr, mcs, variant). It is None, and `se` is 0, if no measured BLER meets the target. `rivals` marks the
    combinations that may still beat `se`.
    """

    index: Index | None
    se: float
    se_low: float
    se_high: float
    status: Literal["settled", "unsettled", "infeasible"]
    rivals: np.ndarray


def find_optimum(candidates: Candidates) -> Optimum:
    """Returns the highest measured spectral efficiency that meets the target BLER, with its interval.

    The maximum is over all pilot powers, MCSs and options in `candidates`, and the confidence interval
    encloses the true maximum. The result's status is `settled` if the best combination is shown to meet the
    target and no combination with another data rate can beat it. It is `infeasible` if no combination can
    meet the target, and otherwise `unsettled`.
    """
    measured = np.where(candidates.passing, candidates.peak_se * (1 - candidates.bler), 0.0)
    assured, possible = candidates.assured_se(candidates.frames, candidates.errors), candidates.possible_se()
    se = float(measured.max())
    rivals = possible > se * (1 + INDIFFERENCE)
    if not se:
        return Optimum(
            None, 0.0, 0.0, float(possible.max()), "unsettled" if rivals.any() else "infeasible", rivals
        )
    # Among ties, take the point with most frames, then the PDR furthest from the grid's edges.
    middle = (len(measured) - 1) / 2
    pdr, mcs, variant = min(
        np.argwhere(measured == se).tolist(), key=lambda at: (-candidates.frames[*at], abs(at[0] - middle))
    )
    other_rate = candidates.peak_se != candidates.peak_se[mcs, variant]
    settled = assured[pdr, mcs, variant] > 0 and not (rivals & other_rate).any()
    return Optimum(
        index=(pdr, mcs, variant),
        se=se,
        se_low=float(assured.max()),
        se_high=max(se, float(possible.max())),
        status="settled" if settled else "unsettled",
        rivals=rivals,
    )


def easiest_of_constellations(mcs: Sequence[int], table: int) -> np.ndarray:
    """Marks the lowest MCS of each constellation in the sorted list `mcs`."""
    return np.diff([mcs_entry(index, table).bits_per_symbol for index in mcs], prepend=0) > 0


def order_of_difficulty(
    mcs: Sequence[int],
    table: int,
    code_rate: np.ndarray,
    info_bits: np.ndarray,
    lowest: float = LOW_CODE_RATE,
) -> np.ndarray:
    """Returns a mask [a, b, variant] of where MCS b is assumed to fail at least as often as another MCS a.

    `mcs` lists indices into NR's MCS table number `table`, and a and b are positions in that list. A variant
    is one choice of the scheme's options. `code_rate` and `info_bits` (the payload size) are [mcs, variant].
    The code rate must be the real one, CRC included, which in a small block is far from the table's.

    The mask is true where b has neither a smaller constellation nor a lower code rate than a. It is false for
    every b if a's code rate is below `lowest`, or if a has a short block with a code rate near 1.
    """
    bits = np.array([mcs_entry(index, table).bits_per_symbol for index in mcs])
    by_constellation = (bits[:, None] <= bits) & ~np.eye(len(mcs), dtype=bool)
    orderly = (code_rate >= lowest) & ((info_bits >= SHORT_BLOCK_BITS) | (code_rate <= HIGH_CODE_RATE))
    return by_constellation[..., None] & (code_rate[:, None] <= code_rate) & orderly[:, None]
