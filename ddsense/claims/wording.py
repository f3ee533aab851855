"""States each claim of the paper in words, with the criterion by which the claim is judged."""

from ddsense.claims import sensing
from ddsense.claims.aliases import ZERO_LEVEL
from ddsense.study import leads
from ddsense.study.focus import PAPER_NU_MAX_HZ

_LOW, _HIGH = f"{leads.LOW_MOBILITY_HZ:g} Hz", f"{leads.HIGH_MOBILITY_HZ:g} Hz"

CLAIMS = {
    "alias_line": (
        "The pilot's auto-ambiguity lies on the line l = -u·k mod K",
        f"Its magnitude is K on the line and 0 off it, to within {ZERO_LEVEL:g} of K",
    ),
    "crystallinity": (
        "The channel is crystalline",
        "No alias of the support overlaps the support",
    ),
    "nmse_formula": (
        "The NMSE is |S|/K·(1/η + 1/γ_p)",
        f"Within {sensing.FORMULA_TOLERANCE_DB:g} dB at every PDR and every Doppler up to "
        f"{PAPER_NU_MAX_HZ:g} Hz",
    ),
    "nmse_floor": (
        "At high PDR the NMSE levels off, no lower than |S|/(K·TPNR)",
        f"At every Doppler it falls by at most {sensing.FLOOR_SLOPE:g} dB per dB of PDR, and ends less than "
        f"{sensing.FLOOR_TOLERANCE_DB:g} dB below the floor",
    ),
    "nmse_grows_with_doppler": (
        "The NMSE grows with Doppler",
        "At the highest PDR and on one support, it is higher at the highest Doppler than at the lowest",
    ),
    "nmse_improves_with_passes": (
        "The NMSE improves with the passes",
        "With every frame sensed in every pass, it is lower after the last pass than after the first, at "
        "every PDR and Doppler",
    ),
    "passes_suffice": (
        "Three or four passes give most of the gain",
        f"Of the frames that later passes rescue, over {sensing.MOST_OF_THE_GAIN:.0%} are rescued by pass "
        f"{sensing.ENOUGH_PASSES}, at the feasible point where they rescue most",
    ),
    "best_pdr_near_0_db": (
        "The best PDR is around 0 dB",
        f"At every Doppler, a PDR within ±{leads.NEAR_ZERO_DB:g} dB gives over "
        f"{leads.NEARLY_BEST:.0%} of the best SE of any other PDR",
    ),
    "ofdm_leads_below_500_hz": (
        f"CP-OFDM leads below {_LOW}",
        f"The baseline's SE is higher at every Doppler below {_LOW}",
    ),
    "ofdm_no_mcs_from_2000_hz": (
        f"CP-OFDM has no MCS from {_HIGH} on",
        f"No point of the baseline meets the target BLER at any Doppler from {_HIGH} on",
    ),
    "dd_degrades_marginally": (
        "DD sensing degrades only marginally with Doppler",
        f"At every Doppler from {_HIGH} on, it keeps over {leads.MARGINAL_SHARE_KEPT:.0%} of its SE at "
        "the lowest Doppler",
    ),
    "dd_leads_at_high_mobility": (
        "DD sensing leads at high mobility",
        f"Its SE is higher than the baseline's at every Doppler from {_HIGH} on",
    ),
}
