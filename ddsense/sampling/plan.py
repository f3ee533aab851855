"""A study's plan: its cells. Counts that they do not ask for are never looked at."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from ddsense.ledger.store import Ledger
from ddsense.sampling.cell import Cell, Stored
from ddsense.sampling.choices import Choices
from ddsense.sampling.measured import Measured
from ddsense.sampling.optimum_cell import OptimumCell
from ddsense.sampling.rates import either_side, families, nearest
from ddsense.sampling.threshold_cell import ThresholdCell
from ddsense.study.focus import Focus, common_rate, find_focus
from ddsense.study.model import Study


class Plan:
    """Those that can share random draws are neighbours in `cells`. `setups` is by the ledger's key."""

    def __init__(self, study: Study) -> None:
        self.study, focus = study, find_focus(study.schemes)
        self.cells: list[Cell] = []
        self._choices: list[dict[str, Choices]] = []  # by setting and label
        for each in study.each_setting():
            self._choices.append(by_label := {label: Choices(each, label) for label in study.schemes})
            compared = (by_label[label] for label in focus.labels)
            rate = common_rate(each.channel, [(own.grid, own.framing.peak_se) for own in compared])
            cells = (cell for choices in by_label.values() for cell in _cells(choices, focus, rate))
            self.cells += sorted(cells, key=lambda cell: cell.nu_max_hz)
        for number, cell in enumerate(self.cells):
            cell.number = number
        self.setups = {key: setup for cell in self.cells for key, setup in cell.setups.items()}

    def open_ledger(self, out: Path) -> Ledger:
        return Ledger(out, self.setups.values())

    def advance(self, stored: Stored) -> None:
        for cell in self.cells:
            cell.advance(stored)

    def notices(self, ledger: Ledger) -> list[str]:
        changed = (cell.label for cell in self.cells if not ledger.outdated.isdisjoint(cell.setups))
        return [
            f"The code of {label} has changed: its earlier counts are kept, but not reused."
            for label in dict.fromkeys(changed)
        ]

    def measured(self) -> list[dict[str, Measured]]:
        """By setting and label, the counts of the finished cells."""
        found = {own: Measured(own.framing) for by_label in self._choices for own in by_label.values()}
        for cell in self.cells:
            cell.add_to(found[cell.choices])
        return [{label: found[own] for label, own in by_label.items()} for by_label in self._choices]


def _cells(choices: Choices, focus: Focus, rate: float) -> Iterator[Cell]:
    """At the focus, cells also simulate what the figures need: each PDR's best, and curves near `rate`."""
    grid, sampling = choices.grid, choices.sampling
    for nu_max_hz in grid.nu_max_hz:
        in_focus = choices.label in focus.labels and nu_max_hz == focus.nu_max_hz
        firsts = [family[0] for family in families(choices.framing.info_bits, choices.columns(nu_max_hz))]
        near = _near(choices.framing.peak_se, firsts, rate) if in_focus else []
        if sampling.mode == "threshold":
            for row in range(len(grid.mcs)):
                if wanted := [(row, column) for column in firsts if (row, column) not in near]:
                    yield ThresholdCell(choices, nu_max_hz, wanted, sampling)
        else:
            for tpnr_db in grid.tpnr_db:
                each_pdr = in_focus and tpnr_db == focus.tpnr_db and len(grid.pdr_db) > 1 < len(grid.mcs)
                yield OptimumCell(choices, tpnr_db, nu_max_hz, each_pdr)
        if near and sampling.mode != "dense" and len(grid.tpnr_db) > 1:
            yield ThresholdCell(choices, nu_max_hz, near, sampling.for_curves(), rate)


def _near(peak_se: np.ndarray, columns: list[int], rate: float) -> list[tuple[int, int]]:
    """Of each column, the MCSs on either side of `rate`, or else the nearest."""
    return [
        (row, column)
        for column in columns
        for row in sorted({*chain(*either_side(peak_se[:, column], rate))})
        or nearest(peak_se[:, column], rate)
    ]


def measure(study: Study, out: Path) -> list[dict[str, Measured]]:
    """By setting and label, the counts that this study uses. Raises ValueError if the ledger lacks any."""
    plan = Plan(study)
    plan.advance(ledger := plan.open_ledger(out))
    if unfinished := sum(not cell.finished for cell in plan.cells):
        raise ValueError(
            f"the ledger in {ledger.folder} lacks counts for {unfinished} of {len(plan.cells)} cells: "
            "run the study again to simulate them"
        )
    return plan.measured()
