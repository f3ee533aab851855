"""Cells: the parts of a study that find their way through the plan independently of each other."""

from abc import ABC, abstractmethod
from functools import reduce
from operator import add
from typing import NamedTuple, Protocol

import numpy as np

from ddsense.montecarlo.counts import Counts
from ddsense.montecarlo.setup import Point
from ddsense.sampling.best_point import Cell, Index, find_optimum
from ddsense.sampling.bracketing import Probes, Search, leader, next_probes
from ddsense.sampling.intervals import next_rung
from ddsense.sampling.packed import PackedCounts, Place
from ddsense.sampling.race import for_each_pdr, next_round
from ddsense.sampling.rates import families, nearest, shannon_db
from ddsense.sampling.scheme_plan import Measured, SchemePlan
from ddsense.sampling.waterfall import plan_waterfall
from ddsense.study.model import Sampling


class Need(NamedTuple):
    """Frames that the plan wants and the ledger lacks."""

    key: str
    point: Point
    frames: range


class CountSource(Protocol):
    """All that a cell asks of the ledger."""

    def find(self, key: str, point: Point, start: int, stop: int) -> tuple[list[Counts], list[range]]: ...


class Kind(NamedTuple):
    """Cells of one kind take about as many frames. `is_curves` marks the search beside a label's optima."""

    label: str
    is_curves: bool


class CellPlan(ABC):
    """One scheme at one setting and one Doppler, with one question to answer."""

    def __init__(self, scheme: SchemePlan, nu_max_hz: float) -> None:
        self.scheme, self.nu_max_hz = scheme, nu_max_hz
        self.counts: dict[Place, Counts] = {}
        self.packed = PackedCounts()  # takes the place of `counts` at the end
        self.frames = 0
        self.finished = False
        self._round: dict[Place, int] = {}

    @property
    def kind(self) -> Kind:
        is_curves = isinstance(self, ThresholdPlan) and self.scheme.sampling.mode != "threshold"
        return Kind(self.scheme.label, is_curves)

    def shares_draws_with(self, other: "CellPlan") -> bool:
        return self.scheme is other.scheme and self.nu_max_hz == other.nu_max_hz

    def advance(self, ledger: CountSource) -> list[Need]:
        """Play as many rounds as the ledger allows. Returns what the next lacks: nothing at the end."""
        while not self.finished:
            lacking = {place: self._climb(place, stop, ledger) for place, stop in self._round.items()}
            self._round = {place: stop for place, stop in self._round.items() if lacking[place]}
            if self._round:
                return [need for needs in lacking.values() for need in needs]
            self._round = self._next_round()
            if not self._round:
                self.finished, self.packed, self.counts = True, PackedCounts(self.counts), {}
        return []

    def _climb(self, place: Place, stop: int, ledger: CountSource) -> list[Need]:
        """Take one point to `stop` frames, or say what that needs."""
        (variant, point), earlier = place, [self.counts[place]] if place in self.counts else []
        start = earlier[0].frames if earlier else 0
        parts, gaps = ledger.find(self.scheme.keys[variant], point, start, stop)
        if not gaps:
            self.counts[place] = reduce(add, earlier + parts)
            self.frames += stop - start
        return [Need(self.scheme.keys[variant], point, gap) for gap in gaps]

    @abstractmethod
    def _next_round(self) -> dict[Place, int]:
        """The frames that some points should have next, by the counts so far. Empty at the end."""

    @property
    @abstractmethod
    def status(self) -> str:
        """Of a finished cell: `settled`, `unsettled` or `infeasible`."""

    def add_to(self, measured: Measured) -> None:
        measured.counts += self.packed


class OptimumPlan(CellPlan):
    """The best PDR, MCS and variant at one TPNR. With `each_pdr`, also the best at each PDR, for a figure."""

    def __init__(self, scheme: SchemePlan, tpnr_db: float, nu_max_hz: float, each_pdr: bool = False) -> None:
        super().__init__(scheme, nu_max_hz)
        self.tpnr_db, self._each_pdr = tpnr_db, each_pdr
        self._asked: dict[Place, Index] = {}
        self._counted = np.zeros(
            (2, len(scheme.grid.pdr_db), len(scheme.grid.mcs), len(scheme.candidates[nu_max_hz])), int
        )

    @property
    def cell(self) -> Cell:
        scheme, columns = self.scheme, self.scheme.columns(self.nu_max_hz)
        return Cell(
            frames=self._counted[0],
            errors=self._counted[1],
            peak_se=scheme.framing.peak_se[:, columns],
            no_easier=scheme.no_easier[..., columns],
            target_bler=scheme.target_bler,
            sampling=scheme.sampling,
        )

    @property
    def status(self) -> str:
        return find_optimum(self.cell).status

    def _next_round(self) -> dict[Place, int]:
        for place, index in self._asked.items():
            self._counted[:, *index] = self.counts[place].frames, self.counts[place].block_errors
        cell, grid, variants = self.cell, self.scheme.grid, self.scheme.candidates[self.nu_max_hz]
        chosen = next_round(cell)
        if self._each_pdr and not chosen.any():
            chosen = for_each_pdr(cell)
        self._asked = {
            (variants[v], Point(self.tpnr_db, self.nu_max_hz, grid.pdr_db[p], grid.mcs[m])): (p, m, v)
            for p, m, v in np.argwhere(chosen).tolist()
        }
        return {place: next_rung(int(cell.frames[at]), cell.sampling) for place, at in self._asked.items()}


class _Rate(NamedTuple):
    """A search, and what its curves are: (variant, PDR)."""

    mcs: int
    peak_se: float
    curves: list[tuple[str, float]]
    search: Search


class ThresholdPlan(CellPlan):
    """The required TPNR of some MCSs. With a `waterfall_rate`, also the best whole curve near that rate.

    `wanted` holds (position on the MCS axis, first column of a family of variants).
    """

    def __init__(
        self,
        scheme: SchemePlan,
        nu_max_hz: float,
        wanted: list[tuple[int, int]],
        sampling: Sampling,
        waterfall_rate: float | None = None,
    ) -> None:
        super().__init__(scheme, nu_max_hz)
        grid, framing, columns = scheme.grid, scheme.framing, scheme.columns(nu_max_hz)
        by_first = {family[0]: family for family in families(framing.info_bits, columns)}
        among, span_db = len(grid.pdr_db) * len(columns), (grid.tpnr_db[0], grid.tpnr_db[-1])
        self._rates = []
        for row, column in wanted:
            curves = [(framing.variants[each], pdr_db) for each in by_first[column] for pdr_db in grid.pdr_db]
            search = Search(len(curves), among, span_db, scheme.target_bler, sampling)
            self._rates.append(_Rate(grid.mcs[row], float(framing.peak_se[row, column]), curves, search))
        self._waterfall_rate = waterfall_rate
        self._drawn: tuple[_Rate, int, float] | None = None
        self._waterfall: list[Place] = []
        self._asked: dict[Place, tuple[Search, tuple[int, float]]] = {}

    @property
    def status(self) -> str:
        states = set()
        for search in (rate.search for rate in self._rates):
            low, high = (limit.min() for limit in search.limits())
            bracketed = "settled" if search.is_settled(low, high) else "unsettled"
            states.add("infeasible" if low == search.span_db[1] else bracketed)
        return next(state for state in ("unsettled", "settled", "infeasible") if state in states)

    def add_to(self, measured: Measured) -> None:
        if self.scheme.sampling.mode == "threshold":
            measured.counts += self.packed
        else:
            measured.curves += self.packed
        measured.waterfall += self._waterfall

    def _next_round(self) -> dict[Place, int]:
        for place, (search, at) in self._asked.items():
            search.counts[at] = self.counts[place].frames, self.counts[place].block_errors
        self._asked, wanted = {}, {}
        for rate, probes in self._probes():
            for at, frames in probes.items():
                place = self._place(rate, *at)
                self._asked[place], wanted[place] = (rate.search, at), frames
        return wanted

    def _probes(self) -> list[tuple[_Rate, Probes]]:
        if self._drawn is None:
            searching = [(rate, probes) for rate in self._rates if (probes := next_probes(rate.search))]
            if searching or self._waterfall_rate is None:
                return searching
            self._drawn = self._best_curve(self._waterfall_rate)
        rate, curve, start_db = self._drawn
        tpnrs, probes = plan_waterfall(rate.search, curve, start_db)
        self._waterfall = [self._place(rate, curve, tpnr_db) for tpnr_db in tpnrs]
        return [(rate, probes)]

    def _best_curve(self, wanted: float) -> tuple[_Rate, int, float]:
        """Of each family's rate nearest to `wanted`, the one nearest to Shannon's bound, and its crossing."""
        by_family: dict[tuple[str, float], list[_Rate]] = {}
        for rate in self._rates:
            by_family.setdefault(rate.curves[0], []).append(rate)
        ranked = []
        for rate in (
            own[n]
            for own in by_family.values()
            for n in nearest(np.array([each.peak_se for each in own]), wanted)
        ):
            best, (bottom, top) = leader(rate.search)[1], rate.search.span_db
            frames, errors = rate.search.counts.get((best.curve, top), (1, 0))
            merit = best.crossing - float(shannon_db(rate.peak_se)), errors / frames
            ranked.append((merit, (rate, best.curve, min(max(best.crossing, bottom), top))))
        return min(ranked, key=lambda entry: entry[0])[1]

    def _place(self, rate: _Rate, curve: int, tpnr_db: float) -> Place:
        variant, pdr_db = rate.curves[curve]
        return variant, Point(tpnr_db, self.nu_max_hz, pdr_db, rate.mcs)
