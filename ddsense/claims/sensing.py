"""Tests the paper's claims about its pilot, channel estimate and iterative receiver (its section III)."""

import math
from typing import Any

import numpy as np

from ddsense.channel.waveform import Waveform
from ddsense.claims.aliases import MAX_ROWS, ZERO_LEVEL, auto_ambiguity_peaks
from ddsense.claims.nmse import at_one_mcs, decibels, nmse_curve
from ddsense.claims.verdict import FAILS, HOLDS, UNDECIDED, Check, Finding, Interval
from ddsense.cubes.cube import Cube
from ddsense.dd.ambiguity import alias_overlaps
from ddsense.montecarlo.limits import exact_interval
from ddsense.study.focus import PAPER_NU_MAX_HZ

FORMULA_TOLERANCE_DB = 1.0
FLOOR_REACHED_DB = 1.0
FLOOR_SPAN_DB = 5.0
SAME_SUPPORT_DB = 1.0
FLOOR_SLOPE = 0.2
FLOOR_TOLERANCE_DB = 0.5
DIVERGED_DB = 3.0  # a larger rise of the NMSE from the first pass to the last is divergence
ENOUGH_PASSES = 4
PASSES_TO_JUDGE = 6
MOST_OF_THE_GAIN = 0.75


def alias_line(waveform: Waveform) -> Finding:
    """Tests the claim that the Zadoff-Chu pilot's auto-ambiguity function is zero except at l = -u·k mod K.

    Here k is the delay index, l the Doppler index, u the pilot's root and K the number of carriers.
    """
    carriers, root = waveform.carriers, waveform.zc_root
    if math.gcd(carriers, root) != 1:
        return Finding(gap=f"root {root} is not coprime to K = {carriers}, so there is no such pilot")
    _, deviation = auto_ambiguity_peaks(carriers, root)
    exact = Interval(deviation, deviation, deviation)
    return Finding(
        [Check(f"K = {carriers}, u = {root}", exact, "of K", up_to=ZERO_LEVEL)],
        remark=f"{min(carriers, MAX_ROWS)} of {carriers} Doppler rows were computed",
    )


def crystalline(cube: Cube) -> Finding:
    """Tests the claim that the channel is crystalline, which means free of delay-Doppler aliasing.

    The support (the taps that the receiver estimates) must not overlap any alias, a copy of it shifted to
    another peak of the pilot's auto-ambiguity function.
    """
    if "aliased_taps" in cube.arrays:  # a known support: only its taps count, not the rectangle around them
        count = int(cube.arrays["aliased_taps"][cube.tried].max())
        return Finding(
            [Check("the highest TPNR and PDR", Interval(count, count, count), "aliased taps", up_to=0)]
        )
    supports = {cube.support(nu, cube.variants_at(nu)[0]) for nu in cube.axis("nu_max_hz")}
    checks, waveform = [], cube.waveform
    for support in sorted(filter(None, supports), key=lambda support: -support.size):
        count = len(alias_overlaps(waveform.carriers, waveform.zc_root, support))
        where = f"delay taps {support.k_min} to {support.k_max}, l_max = {support.l_max}"
        checks.append(Check(where, Interval(count, count, count), "overlapping aliases", up_to=0))
    return Finding(checks)


def _nmse_db(row: Any) -> Interval:
    return Interval(row.nmse_db, row.nmse_low_db, row.nmse_high_db)


def nmse_formula(cube: Cube, tpnr_db: float) -> Finding:
    """Tests the claim that the first channel estimate's NMSE follows the paper's closed form.

    The test is at every pilot-to-data power ratio (PDR), and at each maximum Doppler shift up to the paper's
    2000 Hz.
    """
    checks = [
        Check(
            f"{cube.doppler_text(nu_max_hz)}, PDR {row.pdr_db:g} dB",
            _nmse_db(row).shifted(-row.closed_form_db),
            "dB above the closed form",
            above=-FORMULA_TOLERANCE_DB,
            up_to=FORMULA_TOLERANCE_DB,
        )
        for nu_max_hz in cube.axis("nu_max_hz")
        if nu_max_hz <= PAPER_NU_MAX_HZ
        for row in nmse_curve(cube, tpnr_db, nu_max_hz).itertuples()
    ]
    return Finding(checks, gap="" if checks else f"the grid has no Doppler up to {PAPER_NU_MAX_HZ:g} Hz")


def nmse_floor(cube: Cube, tpnr_db: float) -> Finding:
    """Tests the claim that the channel estimate's NMSE levels off at a high pilot-to-data power ratio (PDR).

    The level must be no lower than the floor of the paper's closed form.
    """
    checks = []
    for nu_max_hz in cube.axis("nu_max_hz"):
        curve = nmse_curve(cube, tpnr_db, nu_max_hz)
        flat = curve[curve.closed_form_db - curve.floor_db <= FLOOR_REACHED_DB]
        # The receiver may choose its support by PDR, so keep the PDRs whose supports are about as large.
        flat = flat[flat.floor_db >= flat.floor_db.max() - SAME_SUPPORT_DB]
        earlier = flat[flat.pdr_db <= flat.pdr_db.max() - FLOOR_SPAN_DB]
        if earlier.empty:
            return Finding(
                gap=f"the grid needs two PDRs, {FLOOR_SPAN_DB:g} dB or more apart, at which the closed form "
                f"is within {FLOOR_REACHED_DB:g} dB of its floor"
            )
        first, last = earlier.iloc[0], flat.iloc[-1]
        checks += [
            Check(
                f"{cube.doppler_text(nu_max_hz)}, PDR {last.pdr_db:g} dB",
                _nmse_db(last).shifted(-last.floor_db),
                "dB above the floor",
                above=-FLOOR_TOLERANCE_DB,
            ),
            Check(
                f"{cube.doppler_text(nu_max_hz)}, PDR {first.pdr_db:g} to {last.pdr_db:g} dB",
                _nmse_db(first).minus(_nmse_db(last)),
                "dB of further fall",
                up_to=FLOOR_SLOPE * (last.pdr_db - first.pdr_db),
            ),
        ]
    return Finding(checks)


def nmse_grows_with_doppler(cube: Cube, tpnr_db: float) -> Finding:
    """Tests the claim that the channel estimate's NMSE grows with Doppler.

    It compares two Dopplers at which the receiver estimates the same delay-Doppler taps (support).
    """
    dopplers = cube.axis("nu_max_hz")
    for variant in cube.variants_at(dopplers[-1]):
        supports = {
            nu_max_hz: cube.support_at(tpnr_db, nu_max_hz, cube.axis("pdr_db")[-1], variant)
            for nu_max_hz in dopplers
            if variant in cube.variants_at(nu_max_hz)
        }
        tried = [nu_max_hz for nu_max_hz, support in supports.items() if support == supports[dopplers[-1]]]
        if len(tried) > 1:
            slow, fast = (
                nmse_curve(cube, tpnr_db, nu_max_hz, variant).iloc[-1] for nu_max_hz in (tried[0], tried[-1])
            )
            span = " to ".join(map(cube.doppler_text, (tried[0], tried[-1])))
            where = f"{span}, PDR {fast.pdr_db:g} dB, {variant}"
            return Finding([Check(where, _nmse_db(fast).minus(_nmse_db(slow)), "dB of growth", above=0)])
    return Finding(gap="the grid needs two Dopplers with the same support")


def nmse_improves_with_passes(cube: Cube, tpnr_db: float) -> Finding:
    """Tests the claim that the channel estimate's NMSE falls from the first receiver pass to the last."""
    if cube.options.get("early_stop") is not False or cube.passes == 1:
        return Finding(
            gap="it takes a label with early_stop: false and several passes, since a frame that decodes is "
            "otherwise never sensed again"
        )
    by_pdr: dict[float, list[Check]] = {pdr_db: [] for pdr_db in cube.axis("pdr_db")}
    for nu_max_hz in cube.axis("nu_max_hz"):
        at = at_one_mcs(cube, tpnr_db, nu_max_hz, cube.variants_at(nu_max_hz)[0])
        by_pass = cube.arrays["nmse_by_iteration"][at]
        first, last = (
            decibels([by_pass[:, end], cube.arrays[f"{name}_low"][at], cube.arrays[f"{name}_high"][at]]).T
            for name, end in (("nmse", 0), ("nmse_last", -1))
        )
        for pdr_db, before, after in zip(cube.arrays["pdr_db"][at[2]].tolist(), first, last, strict=True):
            where = f"{cube.doppler_text(nu_max_hz)}, PDR {pdr_db:g} dB"
            where += f", MCS {cube.axis('mcs')[at[3]]}" if len(cube.axis("mcs")) > 1 else ""
            drop = Interval(*before).minus(Interval(*after))
            by_pdr[pdr_db].append(Check(where, drop, f"dB of fall by pass {cube.passes}", above=0))
    outcomes: dict[str, list[str]] = {}
    for pdr_db, checks in by_pdr.items():
        if checks:
            outcomes.setdefault(_what_passes_do(checks), []).append(f"{pdr_db:g}")
    remarks = [f"{outcome} at PDR {', '.join(pdrs)} dB" for outcome, pdrs in outcomes.items()]
    return Finding([check for checks in by_pdr.values() for check in checks], remark="; ".join(remarks))


def _what_passes_do(checks: list[Check]) -> str:
    """Returns a phrase for how the receiver's passes change the channel estimate's NMSE: `it improves`, say.

    `checks` has the fall of the NMSE in dB at each Doppler, and the least favourable one decides.
    """
    if any(check.measured.high < -DIVERGED_DB for check in checks):
        return "the passes diverge"
    wording = {
        HOLDS: "it improves",
        FAILS: "it worsens slightly",
        UNDECIDED: "the change is too small to tell",
    }
    return wording[Finding(checks).verdict]


def passes_suffice(cube: Cube, tpnr_db: float) -> Finding:
    """Tests the claim that four passes of the receiver give most of the gain of iterating.

    A frame is rescued if it fails in the first pass and decodes in a later one. The claim holds if most
    rescued frames have decoded by the fourth pass. Of the operating points that meet the target BLER, the
    test uses the one with the most rescued frames.
    """
    if cube.passes < PASSES_TO_JUDGE:
        return Finding(
            gap=f"the receiver stops after pass {cube.passes}; it takes iterations: {PASSES_TO_JUDGE} or "
            "more to see what later passes add"
        )
    points = cube.data.sel(tpnr_db=tpnr_db)
    errors = np.rint(points.bler_by_iteration * points.frames)
    rescued = (errors.isel(iteration=0) - points.block_errors).where(points.bler <= cube.target_bler, 0)
    if rescued.max() <= 0:
        return Finding(gap="at no point that meets the target do later passes rescue a frame")
    at = dict(zip(rescued.dims, np.unravel_index(rescued.values.argmax(), rescued.shape), strict=True))
    by_pass, total = errors.isel(at), int(rescued.isel(at))
    early = int(np.clip(by_pass.values[0] - by_pass.values[ENOUGH_PASSES - 1], 0, total))
    limits = exact_interval(early, total, cube.sampling.confidence)
    doppler = cube.doppler_text(by_pass.nu_max_hz.item())
    where = f"{doppler}, PDR {by_pass.pdr_db.item():g} dB, MCS {by_pass.mcs.item()}"
    return Finding(
        [Check(where, Interval(early / total, *limits), "of the rescued frames", above=MOST_OF_THE_GAIN)],
        remark=f"passes 2 to {cube.passes} rescue {total} frames, {early} of them by pass {ENOUGH_PASSES}",
    )
