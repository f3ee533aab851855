"""Studies on real links, simulated in this process."""

import numpy as np

from ddsense.montecarlo.loop import run_frames
from ddsense.sampling.grid_cell import GridCell
from ddsense.sampling.plan import Plan
from ddsense.study import StudyError, study_from_mapping


class Simulating:
    """In place of a ledger: it simulates whatever it is asked for."""

    def __init__(self, setups):
        self.setups = setups

    def find(self, key, point, start, stop):
        return run_frames(self.setups[key], [point], start, stop), []


def played(mapping):
    """The study and its finished cells, without the comparison that its answer would rest on."""
    study = study_from_mapping(mapping)
    plan = Plan(study)
    for cells in (plan.cells, *(cells for _, cells in plan._settings)):
        cells[:] = [cell for cell in cells if isinstance(cell, GridCell)]
    plan.advance(Simulating(plan.setups))
    return study, plan


def drawn_study(seed, most_carriers):
    """One cell in both modes, from across the stated limits. Few carriers are where block sizes are odd."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    while True:
        carriers, spacing_khz = round(12 * (most_carriers / 12) ** rng.random() ** 2), pick(15, 30, 120)
        scheme = pick(
            {"type": "ofdm_symbol"},
            {"type": "ofdm_symbol", "estimator": "lmmse"},
            {"type": "ofdm_slot", "pilot_pattern": "type2", "dmrs_symbols": pick(1, 4)},
            {"type": "perfect_csi", "iterations": 2},
            {"type": "dd_sensing", "l_max": 0, "iterations": 2},
            {"type": "dd_turbo", "iterations": 3},
        )
        fading = {
            "model": pick("TDL-A", "TDL-C", "TDL-D"),
            "delay_spread_ns": pick(10, 100, 400) * 15 / spacing_khz,
        }
        mapping = {
            "seed": seed,
            "mcs_table": pick(1, 2, 3),
            "waveform": {
                "delay_bins": carriers,
                "doppler_bins": 1,
                "zc_root": int(rng.integers(1, carriers)),
                "subcarrier_spacing_khz": spacing_khz,
                "cyclic_prefix_us": pick("normal", "normal", 0.3),
            },
            "channel": pick({"model": "AWGN"}, fading, fading),
            "grid": {
                "tpnr_db": round(rng.uniform(0, 60), 1),
                "nu_max_hz": pick(0, 0, 10, 100, 250) * spacing_khz,
                "pdr_db": pick(-6, 0, 3),
            },
            "sampling": {"max_frames": 128},
            "schemes": {mode: scheme | {"sampling": {"mode": mode}} for mode in ("optimum", "dense")},
        }
        try:
            study_from_mapping(mapping)
        except StudyError:  # such as a root that does not suit the carriers
            continue
        return mapping
