"""Extracts the channel estimate's NMSE against pilot power from the results, and computes its closed form."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ddsense.cubes.cube import Cube
from ddsense.cubes.reading import Results
from ddsense.study.focus import PAPER_TPNR_DB, most_shared
from ddsense.study.leads import PAPERS_SCHEME


def decibels(ratio: ArrayLike) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.asarray(ratio, float))


def closed_form_db(taps: int | np.ndarray, carriers: int, tpnr_db: float, pdr_db: ArrayLike) -> np.ndarray:
    """Returns the paper's closed form for the NMSE of the receiver's first channel estimate, in dB.

    Let |S| be the number of estimated delay-Doppler `taps`, K the number of subcarriers (`carriers`), η the
    pilot-to-data power ratio `pdr_db`, and γ the total SNR `tpnr_db`, both as linear ratios. The pilot's SNR
    is γ_p = γ/(1 + 1/η), and NMSE = |S|/K·(1/η + 1/γ_p). An infinite `pdr_db` gives the NMSE's floor.
    """
    data_to_pilot = 10 ** (-np.asarray(pdr_db, float) / 10)
    return decibels(taps / carriers * (data_to_pilot + (1 + data_to_pilot) * 10 ** (-tpnr_db / 10)))


def nmse_source(results: Results, among: list[Cube] | None = None) -> Cube | None:
    """Picks the scheme whose channel estimation error (NMSE) the figures and claims use.

    Returns its results, or None if no scheme in `among` (by default all) estimates the channel. The paper's
    scheme, `dd_sensing`, is preferred. Among equals, so is a scheme that the study lists only to plot the
    NMSE against pilot power.
    """
    estimating = [
        cube
        for cube in _at_chosen_tpnr(results, among or results.cubes)
        if cube.has_optimum and cube.has_pilot and not np.isnan(cube.arrays["nmse"]).all()
    ]
    return min(
        estimating,
        key=lambda cube: (cube.type != PAPERS_SCHEME, cube not in results.nmse_sweeps),
        default=None,
    )


def passes_source(results: Results, among: list[Cube] | None = None) -> Cube | None:
    """Returns the results of a scheme that shows the channel estimate's NMSE in each receiver pass, or None.

    It is the paper's scheme with `early_stop: false`, which estimates every frame's channel in every pass. Of
    several, one with more than one pass is preferred, and then the one with the most pilot powers.
    """
    unstopped = [
        cube
        for cube in _at_chosen_tpnr(results, among or results.cubes)
        if cube.has_optimum and cube.type == PAPERS_SCHEME and cube.options.get("early_stop") is False
    ]
    return max(unstopped, key=lambda cube: (cube.passes > 1, len(cube.axis("pdr_db"))), default=None)


def _at_chosen_tpnr(results: Results, cubes: list[Cube]) -> list[Cube]:
    """Keeps those of the schemes' results (`cubes`) that were simulated at the total SNR the user asked for.

    If the user asked for no particular SNR, all are kept.
    """
    if "tpnr_db" not in results.chosen:
        return cubes
    return [cube for cube in cubes if cube.covers(tpnr_db=results.tpnr_db)]


def nmse_tpnr_db(results: Results, cube: Cube) -> float:
    """Returns the TPNR (total SNR) at which to show the channel estimate's NMSE for the scheme `cube`.

    It is the simulated one nearest to the user's choice or, without a choice, to the paper's.
    """
    return most_shared([cube.axis("tpnr_db")], results.chosen.get("tpnr_db", PAPER_TPNR_DB))


def best_measured(cube: Cube, tpnr_db: float, nu_max_hz: float, variant: str) -> tuple[Any, ...]:
    """Returns an index into a scheme's result arrays that picks one MCS at each simulated pilot power.

    It picks the MCS with the most simulated frames, at the given total SNR, Doppler and `variant` (choice of
    options). The index serves to read the NMSE of the first channel estimate, which hardly depends on the
    MCS. Averaging over the MCSs would add no independent samples, since they share channels and noise.
    """
    cell = cube.positions["tpnr_db"][tpnr_db], cube.positions["nu_max_hz"][nu_max_hz]
    column = cube.positions["variant"][variant]
    frames = cube.arrays["frames"][cell][..., column]
    rows = np.flatnonzero(frames.any(axis=1))
    return *cell, rows, frames.argmax(axis=1)[rows], column


def at_one_mcs(cube: Cube, tpnr_db: float, nu_max_hz: float, variant: str) -> tuple[Any, ...]:
    """Returns an index into a scheme's result arrays that picks all simulated pilot powers of a single MCS.

    The MCS is the one with the most pilot-to-data power ratios (PDRs), and then the most frames. MCSs must
    not be mixed here: later receiver passes use decision feedback, so their channel estimates depend on the
    MCS.
    """
    cell = cube.positions["tpnr_db"][tpnr_db], cube.positions["nu_max_hz"][nu_max_hz]
    column = cube.positions["variant"][variant]
    frames = cube.arrays["frames"][cell][..., column]
    mcs = np.lexsort((-frames.sum(axis=0), -(frames > 0).sum(axis=0)))[0]
    return *cell, np.flatnonzero(frames[:, mcs]), mcs, column


def nmse_curve(cube: Cube, tpnr_db: float, nu_max_hz: float, variant: str | None = None) -> pd.DataFrame:
    """Returns a table of the first channel estimate's measured and closed-form NMSE in dB, by pilot power.

    `variant` (a choice of options) defaults to the one with the largest support, the delay-Doppler taps that
    the receiver estimates. The closed form is NaN for a receiver that has no support.
    """
    variant = variant or cube.variants_at(nu_max_hz)[0]
    at = best_measured(cube, tpnr_db, nu_max_hz, variant)
    pdrs = cube.arrays["pdr_db"][at[2]]
    supports = (cube.support_at(tpnr_db, nu_max_hz, pdr_db, variant) for pdr_db in pdrs.tolist())
    taps = np.array([support.size if support else np.nan for support in supports])
    if "support_taps" in cube.arrays:  # earlier releases kept the whole window
        taps = np.fmin(taps, cube.arrays["support_taps"][at])
    carriers = cube.waveform.carriers
    return pd.DataFrame(
        {
            "scheme": cube.label,
            "tpnr_db": tpnr_db,
            "nu_max_hz": nu_max_hz,
            "variant": variant,
            "pdr_db": pdrs,
            "mcs": cube.arrays["mcs"][at[3]],
            "frames": cube.arrays["frames"][at],
            **{f"{name}_db": decibels(cube.arrays[name][at]) for name in ("nmse", "nmse_low", "nmse_high")},
            "support_taps": taps,
            "closed_form_db": closed_form_db(taps, carriers, tpnr_db, pdrs),
            "floor_db": closed_form_db(taps, carriers, tpnr_db, np.inf),
        }
    )
