"""A study's plan, played against the ledger. Counts that the plan does not ask for are never looked at."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from ddsense.ledger.store import Ledger
from ddsense.sampling.cells import CellPlan, OptimumPlan, ThresholdPlan
from ddsense.sampling.rates import either_side, families, nearest
from ddsense.sampling.scheme_plan import Measured, SchemePlan
from ddsense.study.focus import Focus, common_rate, find_focus
from ddsense.study.model import Study


class StudyCells:
    """The cells of a study. Those that can share random draws are neighbours in `cells`."""

    def __init__(self, study: Study) -> None:
        focus = find_focus(study.schemes)
        # By setting and label.
        self.schemes: list[dict[str, SchemePlan]] = []
        self.cells: list[CellPlan] = []
        for each in study.each_setting():
            plans = {label: SchemePlan(each, label) for label in study.schemes}
            rate = common_rate(
                each.channel, [(plans[at].grid, plans[at].framing.peak_se) for at in focus.labels]
            )
            self.schemes.append(plans)
            cells = (cell for plan in plans.values() for cell in _cells(plan, focus, rate))
            self.cells += sorted(cells, key=lambda cell: cell.nu_max_hz)

    def measured(self) -> list[dict[str, Measured]]:
        """By setting and label, the counts of the finished cells."""
        of_plan = {plan: Measured(plan.framing) for plans in self.schemes for plan in plans.values()}
        for cell in self.cells:
            cell.add_to(of_plan[cell.scheme])
        return [{label: of_plan[plan] for label, plan in plans.items()} for plans in self.schemes]


def _cells(scheme: SchemePlan, focus: Focus, rate: float) -> Iterator[CellPlan]:
    """At the focus, cells also simulate what the figures need: each PDR's best, and curves near `rate`."""
    grid, sampling = scheme.grid, scheme.sampling
    for nu_max_hz in grid.nu_max_hz:
        in_focus = scheme.label in focus.labels and nu_max_hz == focus.nu_max_hz
        firsts = [family[0] for family in families(scheme.framing.info_bits, scheme.columns(nu_max_hz))]
        near = _near(scheme.framing.peak_se, firsts, rate) if in_focus else []
        if sampling.mode == "threshold":
            for row in range(len(grid.mcs)):
                if wanted := [(row, column) for column in firsts if (row, column) not in near]:
                    yield ThresholdPlan(scheme, nu_max_hz, wanted, sampling)
        else:
            for tpnr_db in grid.tpnr_db:
                each_pdr = in_focus and tpnr_db == focus.tpnr_db and len(grid.pdr_db) > 1 < len(grid.mcs)
                yield OptimumPlan(scheme, tpnr_db, nu_max_hz, each_pdr)
        if near and sampling.mode != "dense" and len(grid.tpnr_db) > 1:
            yield ThresholdPlan(scheme, nu_max_hz, near, sampling.for_curves(), rate)


def _near(peak_se: np.ndarray, columns: list[int], rate: float) -> list[tuple[int, int]]:
    """Of each column, the MCSs on either side of `rate`, or else the nearest."""
    return [
        (row, column)
        for column in columns
        for row in sorted({*chain(*either_side(peak_se[:, column], rate))})
        or nearest(peak_se[:, column], rate)
    ]


class StudyPlan(StudyCells):
    """The cells of a study and its ledger."""

    def __init__(self, study: Study, out: Path) -> None:
        super().__init__(study)
        self._plans = [plan for plans in self.schemes for plan in plans.values()]
        self.setups = {
            plan.keys[variant]: setup for plan in self._plans for variant, setup in plan.setups.items()
        }
        self.ledger = Ledger(out, self.setups.values())

    def notices(self) -> list[str]:
        changed = (plan.label for plan in self._plans if self.ledger.outdated & set(plan.keys.values()))
        return [
            f"The code of {label} has changed: its earlier counts are kept, but not reused."
            for label in dict.fromkeys(changed)
        ]


def measure(study: Study, out: Path) -> list[dict[str, Measured]]:
    """By setting and label, the counts that this study uses. Raises ValueError if the ledger lacks any."""
    plan = StudyPlan(study, out)
    unfinished = sum(bool(cell.advance(plan.ledger)) for cell in plan.cells)
    if unfinished:
        raise ValueError(
            f"the ledger in {plan.ledger.folder} lacks counts for {unfinished} of {len(plan.cells)} cells: "
            "run the study again to simulate them"
        )
    return plan.measured()
