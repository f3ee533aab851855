"""Computes optimum.csv: each scheme's highest spectral efficiency at each TPNR (total SNR) and Doppler.

Each row names the MCS, pilot-to-data power ratio (PDR) and variant (choice of options) that reach it.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from ddsense.cubes.cube import Cube, once_a_cube
from ddsense.cubes.reading import Results, joined
from ddsense.nr.mcs import mcs_count
from ddsense.sampling.best_point import Candidates, find_optimum


@dataclass(frozen=True, slots=True)
class Best:
    """Holds a row of optimum.csv: a scheme's highest spectral efficiency at one TPNR (total SNR) and Doppler.

    If no choice of MCS, pilot power and options meets the target BLER, `mcs` is None and `se` is 0.

    The search for the best MCS (`mode: optimum`) assumes that a larger constellation or code rate never
    lowers the BLER. `out_of_order_mcs` is the lowest MCS that was seen to fail more often than such a harder
    one, or None.
    """

    scheme: str
    tpnr_db: float
    nu_max_hz: float
    se: float
    se_low: float
    se_high: float
    mcs: int | None
    pdr_db: float | None
    variant: str | None
    bler: float | None
    frames: int | None
    status: str
    passes: float | None = None
    decoder_iterations: float | None = None
    frame_us: float | None = None
    out_of_order_mcs: int | None = None


def optimum_table(results: Results) -> pd.DataFrame:
    """Returns the rows of optimum.csv: each scheme's highest spectral efficiency at each SNR and Doppler."""
    return optima_of([cube for cube in results.cubes if cube.has_optimum])


def optima_of(cubes: Iterable[Cube]) -> pd.DataFrame:
    return joined([as_table([]), *(cube.with_speeds(as_table(optima(cube).values())) for cube in cubes)])


def as_table(rows: Iterable[Best]) -> pd.DataFrame:
    names = list(Best.__annotations__)
    table = pd.DataFrame(list(map(attrgetter(*names), rows)), columns=names)
    numbers = dict.fromkeys(("pdr_db", "bler", "passes", "decoder_iterations", "frame_us"), float)
    return table.astype({"mcs": "Int64", "frames": "Int64", "out_of_order_mcs": "Int64", **numbers})


@once_a_cube
def optima(cube: Cube) -> dict[tuple[float, float], Best]:
    """Returns a scheme's highest spectral efficiency that meets the target BLER, by (total SNR, Doppler).

    Each entry also names the MCS, pilot power and options that reach it.
    """
    return {cell: best_of(cube, *cell) for cell in product(cube.axis("tpnr_db"), cube.axis("nu_max_hz"))}


def best_of(cube: Cube, tpnr_db: float, nu_max_hz: float, pdrs_db: Sequence[float] | None = None) -> Best:
    """Returns a scheme's highest spectral efficiency that meets the target BLER, at one SNR and Doppler.

    The search is over all MCSs and variants (choices of options), and over the pilot-to-data power ratios
    `pdrs_db`, which default to all of the grid's.
    """
    pdrs_db, arrays = pdrs_db or cube.axis("pdr_db"), cube.arrays
    at = cube.positions["tpnr_db"][tpnr_db], cube.positions["nu_max_hz"][nu_max_hz]
    candidates = np.flatnonzero(cube.tried[at[1]])
    rows = [cube.positions["pdr_db"][pdr_db] for pdr_db in pdrs_db]
    whole = Candidates(
        frames=arrays["frames"][at][..., candidates],
        errors=arrays["block_errors"][at][..., candidates],
        peak_se=arrays["peak_se"][:, candidates],
        no_easier=cube.no_easier[..., candidates],
        target_bler=cube.target_bler,
        sampling=cube.sampling,
    )
    if cube.sampling.mode == "optimum":
        cell = whole.at_pdrs(rows)
        out_of_order = min(arrays["mcs"][whole.out_of_order.any(axis=(0, 2))].tolist(), default=None)
    else:
        cell, out_of_order = replace(whole, frames=whole.frames[rows], errors=whole.errors[rows]), None
    found = find_optimum(cell)
    known = cube.label, tpnr_db, nu_max_hz, found.se, found.se_low, found.se_high
    if found.index is None:
        return Best(*known, None, None, None, None, None, found.status, out_of_order_mcs=out_of_order)
    pdr, mcs, variant = found.index
    point = *at, rows[pdr], mcs, candidates[variant]
    places = {"passes": point, "decoder_iterations": point, "frame_us": candidates[variant]}
    cost: dict[str, Any] = {
        name: round(float(arrays[name][at]), 3) for name, at in places.items() if name in arrays
    }
    return Best(
        *known,
        mcs=cube.axis("mcs")[mcs],
        pdr_db=pdrs_db[pdr] if math.isfinite(pdrs_db[pdr]) else None,
        variant=cube.axis("variant")[candidates[variant]],
        bler=float(cell.bler[found.index]),
        frames=int(cell.frames[found.index]),
        status=found.status,
        out_of_order_mcs=out_of_order,
        **cost,
    )


def edges(cube: Cube, best: Best) -> list[str]:
    """Returns the edges of the simulated grid on which a scheme's `best` operating point lies.

    An edge is the lowest or highest MCS or pilot-to-data power ratio, named as in `highest PDR`, and a better
    point may lie beyond it. An axis with a single value has no edges, and the first and last MCS of NR's
    table do not count as edges.
    """
    pdrs, mcss = cube.axis("pdr_db"), cube.axis("mcs")
    # With nothing feasible, an MCS below the grid might be.
    mcs = mcss[0] if best.mcs is None else best.mcs
    found = {
        "lowest PDR": len(pdrs) > 1 and best.pdr_db == pdrs[0],
        "highest PDR": len(pdrs) > 1 and best.pdr_db == pdrs[-1],
        "lowest MCS": len(mcss) > 1 and mcs == mcss[0] > 0,
        "highest MCS": len(mcss) > 1 and mcs == mcss[-1] < mcs_count(cube.mcs_table) - 1,
    }
    return [edge for edge, reached in found.items() if reached]


def leaders(cubes: Iterable[Cube], tpnr_db: float, nu_max_hz: float) -> list[Best]:
    """Returns the results of the best scheme and of those tied with it, at one TPNR (total SNR) and Doppler.

    The best has the highest spectral efficiency and comes first. A scheme is tied if its confidence interval
    reaches the best one's. The list is empty if no scheme meets the target BLER. Bounds (genie-aided
    receivers) are left out.
    """
    cell = tpnr_db, nu_max_hz
    rows = [optima(cube)[cell] for cube in cubes if not cube.knows_more and cell in optima(cube)]
    rows.sort(key=lambda row: -row.se)
    if not (rows and rows[0].se):
        return []
    return [row for row in rows if row.se_high > 0 and row.se_high >= rows[0].se_low]
