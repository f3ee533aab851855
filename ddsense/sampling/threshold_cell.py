"""Finds the SNR that one MCS of a scheme needs to meet the target BLER, in the mode `threshold`."""

from ddsense.montecarlo.setup import Point
from ddsense.sampling.bracketing import Search, next_probes
from ddsense.sampling.choices import Choices
from ddsense.sampling.grid_cell import GridCell
from ddsense.sampling.measured import Place
from ddsense.sampling.rates import families


class ThresholdCell(GridCell):
    """Finds the TPNR (total SNR) that one scheme needs to meet the target BLER, at one MCS and Doppler.

    It takes the best pilot-to-data power ratio and variant (choice of options). Variants with different
    payload sizes are searched separately.
    """

    def __init__(self, choices: Choices, nu_max_hz: float, mcs: int) -> None:
        super().__init__(choices, nu_max_hz)
        grid, framing, columns = choices.grid, choices.framing, choices.columns(nu_max_hz)
        among, span_db = len(grid.pdr_db) * len(columns), (grid.tpnr_db[0], grid.tpnr_db[-1])
        self._mcs, self._searches = mcs, []
        for family in families(framing.info_bits, columns):
            curves = [(framing.variants[column], pdr_db) for column in family for pdr_db in grid.pdr_db]
            search = Search(len(curves), among, span_db, choices.target_bler, choices.sampling)
            self._searches.append((search, curves))
        self._asked: dict[Place, tuple[Search, tuple[int, float]]] = {}

    @property
    def status(self) -> str:
        states = {search.status(*search.limits()) for search, _ in self._searches}
        return (
            "unsettled" if "unsettled" in states else "infeasible" if states == {"above grid"} else "settled"
        )

    def _next_round(self) -> dict[Place, int]:
        for place, (search, at) in self._asked.items():
            search.counts[at] = self._counts[place].frames, self._counts[place].block_errors
        self._asked, wanted = {}, {}
        for search, curves in self._searches:
            for (curve, tpnr_db), frames in next_probes(search).items():
                variant, pdr_db = curves[curve]
                place = variant, Point(tpnr_db, self.nu_max_hz, pdr_db, self._mcs)
                self._asked[place], wanted[place] = (search, (curve, tpnr_db)), frames
        return wanted
