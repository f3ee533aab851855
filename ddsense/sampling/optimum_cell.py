"""Finds a scheme's highest spectral efficiency at one SNR and Doppler, in the modes `optimum` and `dense`."""

import numpy as np

from ddsense.montecarlo.setup import Point
from ddsense.sampling.best_point import Candidates, Index, find_optimum
from ddsense.sampling.choices import Choices
from ddsense.sampling.grid_cell import GridCell
from ddsense.sampling.intervals import next_frames
from ddsense.sampling.measured import Place
from ddsense.sampling.race import for_each_pdr, next_round


class OptimumCell(GridCell):
    """Finds one scheme's highest spectral efficiency within the target BLER, at one SNR and Doppler.

    It chooses among the pilot-to-data power ratios (PDRs), MCSs and variants (choices of options) in
    `choices`. With `each_pdr`, it also finds the best MCS and variant at each PDR, for a figure.
    """

    tpnr_db: float

    def __init__(self, choices: Choices, tpnr_db: float, nu_max_hz: float, each_pdr: bool = False) -> None:
        super().__init__(choices, nu_max_hz)
        self.tpnr_db, self._each_pdr = tpnr_db, each_pdr
        self._asked: dict[Place, Index] = {}
        shape = len(choices.grid.pdr_db), len(choices.grid.mcs), len(choices.variants_at[nu_max_hz])
        self._counted = np.zeros((2, *shape), int)

    @property
    def candidates(self) -> Candidates:
        choices, columns = self.choices, self.choices.columns(self.nu_max_hz)
        return Candidates(
            frames=self._counted[0],
            errors=self._counted[1],
            peak_se=choices.framing.peak_se[:, columns],
            no_easier=choices.no_easier[..., columns],
            target_bler=choices.target_bler,
            sampling=choices.sampling,
        )

    @property
    def status(self) -> str:
        return find_optimum(self.candidates).status

    def _next_round(self) -> dict[Place, int]:
        for place, index in self._asked.items():
            self._counted[:, *index] = self._counts[place].frames, self._counts[place].block_errors
        candidates, grid = self.candidates, self.choices.grid
        variants = self.choices.variants_at[self.nu_max_hz]
        chosen = next_round(candidates, self.choices.easiest)
        if self._each_pdr and not chosen.any():
            chosen = for_each_pdr(candidates)
        self._asked = {
            (variants[v], Point(self.tpnr_db, self.nu_max_hz, grid.pdr_db[p], grid.mcs[m])): (p, m, v)
            for p, m, v in np.argwhere(chosen).tolist()
        }
        return {
            place: next_frames(int(candidates.frames[at]), candidates.sampling)
            for place, at in self._asked.items()
        }
