"""A study's plan, played against the ledger. Counts that the plan does not ask for are never looked at."""

from dataclasses import dataclass
from functools import reduce
from operator import add
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ddsense.montecarlo.counts import Counts
from ddsense.montecarlo.setup import Point
from ddsense.study.model import Study
from ddsense.sweep.intervals import ladder
from ddsense.sweep.ledger import Ledger, setup_key
from ddsense.sweep.optimum import Cell, Index
from ddsense.sweep.plan import next_round


class Need(NamedTuple):
    """Frames that the plan wants and the ledger lacks."""

    key: str
    point: Point
    frames: range


@dataclass(frozen=True)
class Measured:
    """One label's part of a study. `info_bits` and `peak_se` are [mcs, variant], over all of `variants`.

    `counts` has an entry (variant, point) for each simulated point. `passes` is the most of any variant.
    """

    variants: tuple[str, ...]
    info_bits: np.ndarray
    peak_se: np.ndarray
    passes: int
    counts: dict[tuple[str, Point], Counts]


class SchemePlan:
    """What the cells of one label share."""

    def __init__(self, study: Study, label: str) -> None:
        self.study, self.label = study, label
        self.grid, self.sampling = study.schemes[label].grid, study.schemes[label].sampling
        self.setups = study.setups(label)
        self.keys = {variant: setup_key(setup) for variant, setup in self.setups.items()}
        self.candidates = {nu_max_hz: study.candidates(label, nu_max_hz) for nu_max_hz in self.grid.nu_max_hz}
        corner = self.grid.tpnr_db[0], self.grid.nu_max_hz[0], self.grid.pdr_db[0]
        built = [
            [setup.build(Point(*corner, mcs)) for setup in self.setups.values()] for mcs in self.grid.mcs
        ]
        self.measured = Measured(
            variants=tuple(self.setups),
            info_bits=np.array([[scheme.info_bits for scheme in row] for row in built]),
            peak_se=np.array([[scheme.peak_se for scheme in row] for row in built]),
            passes=max(scheme.passes for scheme in built[0]),
            counts={},
        )


class CellPlan:
    """One cell on its way through the plan, independent of all others."""

    def __init__(self, scheme: SchemePlan, tpnr_db: float, nu_max_hz: float) -> None:
        self.scheme, self.tpnr_db, self.nu_max_hz = scheme, tpnr_db, nu_max_hz
        self.variants = scheme.candidates[nu_max_hz]
        shape = len(scheme.grid.pdr_db), len(scheme.grid.mcs), len(self.variants)
        columns = [scheme.measured.variants.index(variant) for variant in self.variants]
        self.cell = Cell(
            frames=np.zeros(shape, int),
            errors=np.zeros(shape, int),
            peak_se=scheme.measured.peak_se[:, columns],
            mcs=scheme.grid.mcs,
            mcs_table=scheme.study.mcs_table,
            target_bler=scheme.study.target_bler,
            sampling=scheme.sampling,
        )
        self.finished = False
        self._round: list[Index] = []

    @property
    def frames(self) -> int:
        return int(self.cell.frames.sum())

    def shares_draws_with(self, other: "CellPlan") -> bool:
        return self.scheme is other.scheme and self.nu_max_hz == other.nu_max_hz

    def advance(self, ledger: Ledger) -> list[Need]:
        """Play as many rounds as the ledger allows. Returns what the next lacks: nothing at the end."""
        while not self.finished:
            lacking = {index: self._climb(index, ledger) for index in self._round}
            self._round = [index for index, needs in lacking.items() if needs]
            if self._round:
                return [need for needs in lacking.values() for need in needs]
            self._round = [(p, m, v) for p, m, v in np.argwhere(next_round(self.cell)).tolist()]
            self.finished = not self._round
        return []

    def _climb(self, index: Index, ledger: Ledger) -> list[Need]:
        """Take one point to its next rung, or say what that needs."""
        scheme, variant = self.scheme, self.variants[index[2]]
        point = Point(self.tpnr_db, self.nu_max_hz, scheme.grid.pdr_db[index[0]], scheme.grid.mcs[index[1]])
        start = int(self.cell.frames[index])
        stop = next(n for n in ladder(scheme.sampling.min_frames, scheme.sampling.max_frames) if n > start)
        parts, gaps = ledger.find(scheme.keys[variant], point, start, stop)
        if not gaps:
            counts = scheme.measured.counts
            total = counts[variant, point] = reduce(add, [counts[variant, point], *parts] if start else parts)
            self.cell.frames[index], self.cell.errors[index] = stop, total.block_errors
        return [Need(scheme.keys[variant], point, gap) for gap in gaps]


class StudyPlan:
    """The cells of a study and its ledger. Cells that can share random draws are neighbours in `cells`."""

    def __init__(self, study: Study, out: Path) -> None:
        self.schemes = {label: SchemePlan(study, label) for label in study.schemes}
        self.setups = {
            scheme.keys[variant]: setup
            for scheme in self.schemes.values()
            for variant, setup in scheme.setups.items()
        }
        self.ledger = Ledger(out, self.setups.values())
        cells = (
            CellPlan(scheme, tpnr_db, nu_max_hz)
            for scheme in self.schemes.values()
            for nu_max_hz in scheme.grid.nu_max_hz
            for tpnr_db in scheme.grid.tpnr_db
        )
        self.cells = sorted(cells, key=lambda cell: cell.nu_max_hz)

    def notices(self) -> list[str]:
        return [
            f"The code of {label} has changed: its earlier counts are kept, but not reused."
            for label, scheme in self.schemes.items()
            if self.ledger.outdated & set(scheme.keys.values())
        ]


def measure(study: Study, out: Path) -> dict[str, Measured]:
    """By label, the counts that this study uses. Raises ValueError if the ledger lacks any."""
    plan = StudyPlan(study, out)
    unfinished = sum(bool(cell.advance(plan.ledger)) for cell in plan.cells)
    if unfinished:
        raise ValueError(
            f"the ledger in {plan.ledger.folder} lacks counts for {unfinished} of {len(plan.cells)} cells: "
            "run the study again to simulate them"
        )
    return {label: scheme.measured for label, scheme in plan.schemes.items()}
