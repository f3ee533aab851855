"""The first channel estimate's NMSE against PDR, beside the paper's closed form."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ddsense.analysis.results import PAPER_TPNR_DB, PAPERS_SCHEME, Cube, Results, most_shared


def decibels(ratio: ArrayLike) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.asarray(ratio, float))


def closed_form_db(taps: int, carriers: int, tpnr_db: float, pdr_db: ArrayLike) -> np.ndarray:
    """|S|/K·(1/η + 1/γ_p), with γ_p = TPNR/(1 + 1/η). An infinite PDR gives the floor."""
    data_to_pilot = 10 ** (-np.asarray(pdr_db, float) / 10)
    return decibels(taps / carriers * (data_to_pilot + (1 + data_to_pilot) * 10 ** (-tpnr_db / 10)))


def nmse_source(results: Results) -> Cube | None:
    """The label whose NMSE stands for the study: the paper's scheme first, and an NMSE sweep first."""
    estimating = [cube for cube in results.cubes if cube.has_pilot and cube.data.nmse.notnull().any()]
    return min(
        estimating,
        key=lambda cube: (cube.type != PAPERS_SCHEME, cube not in results.nmse_sweeps),
        default=None,
    )


def nmse_tpnr_db(cube: Cube) -> float:
    return most_shared([cube.axis("tpnr_db")], PAPER_TPNR_DB)


def nmse_curve(
    cube: Cube, carriers: int, tpnr_db: float, nu_max_hz: float, variant: str | None = None
) -> pd.DataFrame:
    """A row a PDR, of `variant` or else the widest support. Without a support there is no closed form.

    The first estimate hardly depends on the MCS, but the MCSs share their channel and noise and cannot be
    pooled. So each row comes from the one MCS with the most frames.
    """
    variant = variant or cube.variants_at(nu_max_hz)[0]
    cell = cube.data.sel(tpnr_db=tpnr_db, nu_max_hz=nu_max_hz, variant=variant)
    best = cell.isel(mcs=cell.frames.argmax("mcs"))
    support = cube.support(nu_max_hz, variant)
    curve = pd.DataFrame(
        {
            "scheme": cube.label,
            "tpnr_db": tpnr_db,
            "nu_max_hz": nu_max_hz,
            "variant": variant,
            "pdr_db": best.pdr_db.values,
            "mcs": best.mcs.values,
            "frames": best.frames.values,
            **{f"{name}_db": decibels(best[name].values) for name in ("nmse", "nmse_low", "nmse_high")},
            "support_taps": support.size if support else np.nan,
        }
    )
    for name, pdr_db in {"closed_form_db": curve.pdr_db, "floor_db": np.inf}.items():
        curve[name] = closed_form_db(support.size, carriers, tpnr_db, pdr_db) if support else np.nan
    return curve[curve.frames > 0]
