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

        If an easier MCS fails more often than a harder one at any PDR, even one that is left out, the copy no
        longer assumes that harder MCSs fail more often.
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

        A point is one pilot power, MCS and choice of options. It gets 0 if the lower bound on its BLER misses
        the target. Only the bound of the truly best point matters for `Optimum.se_high`, so the risk (the
        probability that a bound is wrong) is not divided among the points. In `mode: optimum`, a point
        without frames borrows the lower BLER bounds of its easier MCSs, unless an MCS is seen to fail more
        often than a harder one. Half of the risk goes to those bounds.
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

    The confidence interval encloses the true maximum over all pilot powers, MCSs and options in `candidates`.
    The status is `settled` once the best of them is shown to meet the target, and none with another data rate
    can beat it. Other pilot powers and options of the same rate may still be tied with it: the interval
    covers those.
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

    That is assumed where b has neither a smaller constellation nor a lower code rate. It is not assumed where
    a's code rate is below `lowest`, or is near 1 in a short block. `table` is the number of NR's MCS table.
    `code_rate` and `info_bits` are [mcs, variant], where a variant is one choice of the scheme's options. The
    code rate must be the real one: on few carriers, the CRC and the rounding of the block's size take it far
    from the table's.
    """
    bits = np.array([mcs_entry(index, table).bits_per_symbol for index in mcs])
    by_constellation = (bits[:, None] <= bits) & ~np.eye(len(mcs), dtype=bool)
    orderly = (code_rate >= lowest) & ((info_bits >= SHORT_BLOCK_BITS) | (code_rate <= HIGH_CODE_RATE))
    return by_constellation[..., None] & (code_rate[:, None] <= code_rate) & orderly[:, None]
