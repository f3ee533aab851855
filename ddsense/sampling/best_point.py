"""What the counts of one cell, a scheme at one TPNR and one Doppler, say about its best point."""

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
# One repeats its bits, which makes a receiver that trusts a wrong channel surer still.
LOW_CODE_RATE = 0.2
# The other is a short block of a rate near 1, whose puncturing may make it fail without any noise.
SHORT_BLOCK_BITS = 1000
HIGH_CODE_RATE = 0.85

Index = tuple[int, int, int]


@dataclass(frozen=True)
class Candidates:
    """`frames` and `errors` are integers, [pdr, mcs, variant], with 0 frames where nothing was simulated.

    `peak_se` is [mcs, variant], and `no_easier` is as `order_of_difficulty` gives it. Variants that are not
    candidates at the cell's Doppler are left out.
    """

    frames: np.ndarray
    errors: np.ndarray
    peak_se: np.ndarray
    no_easier: np.ndarray
    target_bler: float
    sampling: Sampling

    @property
    def bler(self) -> np.ndarray:
        """0 where nothing was simulated."""
        return self.errors / np.maximum(self.frames, 1)

    @property
    def passing(self) -> np.ndarray:
        """Where the measured BLER meets the target."""
        return (self.frames > 0) & (self.bler <= self.target_bler)

    @property
    def out_of_order(self) -> np.ndarray:
        """Where an MCS is shown to fail more often than a harder one of its PDR and variant."""
        bler = self.bler
        pairs = (bler[:, :, None] > np.where(self.frames > 0, bler, 1)[:, None]) & self.no_easier
        easier, harder = pairs.any(axis=2), pairs.any(axis=1)
        if not easier.any():  # as in most rounds, which then need no bounds
            return easier
        low = lower_bound(self.frames * easier, self.errors * easier, self.sampling, among=2)
        high = upper_bound(self.frames * harder, self.errors * harder, self.sampling, among=2)
        return (pairs & (low[:, :, None] > high[:, None])).any(axis=2)

    def at_pdrs(self, rows: list[int]) -> "Candidates":
        """Returns these PDRs alone. An order that fails at any PDR is not relied on at these either."""
        no_easier = self.no_easier & ~self.out_of_order.any()
        return replace(self, frames=self.frames[rows], errors=self.errors[rows], no_easier=no_easier)

    def assured_se(self, frames: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """The SE that such counts would prove of each point, for all points at once; 0 if not feasible."""
        hopeful = errors <= self.target_bler * frames
        high = upper_bound(frames * hopeful, errors * hopeful, self.sampling, among=self.frames.size)
        return np.where(high <= self.target_bler, self.peak_se * (1 - high), 0.0)

    def possible_se(self) -> np.ndarray:
        """The most that each point may yet carry; 0 where it is shown infeasible.

        `se_high` fails only if this fails at the one point that is truly best, so picking among many costs
        nothing here. In `mode: optimum`, half of the risk goes to the bounds of that point's easier MCSs.
        They stand in only for a point without frames, and only while no MCS is out of order.
        """
        if self.sampling.mode == "dense":
            low = lower_bound(self.frames, self.errors, self.sampling)
        else:
            low = lower_bound(self.frames, self.errors, self.sampling, among=2)
            if not self.out_of_order.any():
                lent = lower_bound(self.frames, self.errors, self.sampling, among=2 * len(self.peak_se))
                low = np.where(self.frames > 0, low, self.highest_of_easier(lent))
        return np.where(low <= self.target_bler, self.peak_se * (1 - low), 0.0)

    def highest_of_easier(self, values: np.ndarray) -> np.ndarray:
        """For each point, the largest of `values` (≥ 0) among the easier MCSs of its PDR and variant."""
        return (values[:, :, None, :] * self.no_easier).max(axis=1)


@dataclass(frozen=True)
class Optimum:
    """`index` is (pdr, mcs, variant), or None where no measured BLER meets the target and `se` is 0.

    `rivals` marks the points that may still beat `se`.
    """

    index: Index | None
    se: float
    se_low: float
    se_high: float
    status: Literal["settled", "unsettled", "infeasible"]
    rivals: np.ndarray


def find_optimum(candidates: Candidates) -> Optimum:
    """The highest measured SE that meets the target, and an interval for the true optimum over the grid.

    It is settled once it is shown to meet the target and no point of another rate can beat it. PDRs and
    variants of its own rate may still be tied with it: the interval covers those.
    """
    measured = np.where(candidates.passing, candidates.peak_se * (1 - candidates.bler), 0.0)
    assured, possible = candidates.assured_se(candidates.frames, candidates.errors), candidates.possible_se()
    se = float(measured.max())
    rivals = possible > se * (1 + INDIFFERENCE)
    if not se:
        return Optimum(
            None, 0.0, 0.0, float(possible.max()), "unsettled" if rivals.any() else "infeasible", rivals
        )
    # Of equals, take the best measured, then the PDR furthest from the grid's edges.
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
    """Marks the first of each constellation among `mcs`, which is sorted."""
    return np.diff([mcs_entry(index, table).bits_per_symbol for index in mcs], prepend=0) > 0


def order_of_difficulty(
    mcs: Sequence[int],
    table: int,
    code_rate: np.ndarray,
    info_bits: np.ndarray,
    lowest: float = LOW_CODE_RATE,
) -> np.ndarray:
    """[a, b, variant]: MCS b fails at least as often as another MCS a. The arrays are [mcs, variant].

    That is taken to hold where b has neither a smaller constellation nor a lower code rate. The rate must be
    the real one: on few carriers, the CRC and the rounding of the block's size take it far from the table's.
    """
    bits = np.array([mcs_entry(index, table).bits_per_symbol for index in mcs])
    by_constellation = (bits[:, None] <= bits) & ~np.eye(len(mcs), dtype=bool)
    orderly = (code_rate >= lowest) & ((info_bits >= SHORT_BLOCK_BITS) | (code_rate <= HIGH_CODE_RATE))
    return by_constellation[..., None] & (code_rate[:, None] <= code_rate) & orderly[:, None]
