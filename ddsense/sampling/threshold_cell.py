"""The cells of the mode `threshold`."""

from typing import NamedTuple

import numpy as np

from ddsense.montecarlo.setup import Point
from ddsense.sampling.bracketing import Probes, Search, leader, next_probes
from ddsense.sampling.cell import Cell
from ddsense.sampling.choices import Choices
from ddsense.sampling.measured import Measured, Place
from ddsense.sampling.rates import families, nearest, shannon_db
from ddsense.sampling.waterfall import plan_waterfall
from ddsense.study.model import Sampling


class _Rate(NamedTuple):
    """A search, and what its curves are: (variant, PDR)."""

    mcs: int
    peak_se: float
    curves: list[tuple[str, float]]
    search: Search


class ThresholdCell(Cell):
    """The required TPNR of some MCSs. With a `waterfall_rate`, also the best whole curve near that rate.

    `wanted` holds (position on the MCS axis, first column of a family of variants).
    """

    def __init__(
        self,
        choices: Choices,
        nu_max_hz: float,
        wanted: list[tuple[int, int]],
        sampling: Sampling,
        waterfall_rate: float | None = None,
    ) -> None:
        super().__init__(choices, nu_max_hz, "threshold")
        grid, framing, columns = choices.grid, choices.framing, choices.columns(nu_max_hz)
        by_first = {family[0]: family for family in families(framing.info_bits, columns)}
        among, span_db = len(grid.pdr_db) * len(columns), (grid.tpnr_db[0], grid.tpnr_db[-1])
        self._rates = []
        for row, column in wanted:
            curves = [(framing.variants[each], pdr_db) for each in by_first[column] for pdr_db in grid.pdr_db]
            search = Search(len(curves), among, span_db, choices.target_bler, sampling)
            self._rates.append(_Rate(grid.mcs[row], float(framing.peak_se[row, column]), curves, search))
        self._waterfall_rate = waterfall_rate
        self._drawn: tuple[_Rate, int, float] | None = None
        self._waterfall: list[Place] = []
        self._asked: dict[Place, tuple[Search, tuple[int, float]]] = {}

    @property
    def status(self) -> str:
        states = {rate.search.status(*rate.search.limits()) for rate in self._rates}
        return (
            "unsettled" if "unsettled" in states else "infeasible" if states == {"above grid"} else "settled"
        )

    def add_to(self, measured: Measured) -> None:
        if self.choices.sampling.mode == "threshold":
            measured.counts += self._packed
        else:
            measured.curves += self._packed
        measured.waterfall += self._waterfall

    def _next_round(self) -> dict[Place, int]:
        for place, (search, at) in self._asked.items():
            search.counts[at] = self._counts[place].frames, self._counts[place].block_errors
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
