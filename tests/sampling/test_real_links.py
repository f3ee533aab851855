"""The plan's shortcuts, held against the simulator itself.

DDSENSE_TEST_SETTINGS sets how many settings the slow property test draws.
"""

import os

import numpy as np
import pytest
from real_links import drawn_study, played

from ddsense import simulate
from ddsense.cubes.reading import Results
from ddsense.cubes.writing import build_cubes
from ddsense.nr.mcs import mcs_count
from ddsense.sampling.best_point import find_optimum
from ddsense.sampling.choices import Choices
from ddsense.sampling.intervals import upper_bound
from ddsense.study import study_from_mapping
from ddsense.tables.required import required_table

ONE_PRB = {"waveform": {"delay_bins": 12, "doppler_bins": 1}, "channel": {"model": "AWGN"}}
MODES = {mode: {"type": "ofdm_symbol", "sampling": {"mode": mode}} for mode in ("optimum", "dense")}


def test_on_one_prb_mode_optimum_finds_the_mcs_above_those_of_a_real_rate_beyond_one():
    grid = {"tpnr_db": 40, "nu_max_hz": 0, "pdr_db": 0}
    _, plan = played(ONE_PRB | {"grid": grid, "sampling": {"max_frames": 64}, "schemes": MODES})
    pruned, dense = (find_optimum(cell.candidates) for cell in plan.cells)
    assert pruned.se == dense.se == pytest.approx(1.87, abs=0.005)


@pytest.mark.parametrize("table", [1, 2, 3])
def test_without_noise_no_mcs_decodes_that_a_failing_one_would_rule_out(table):
    """At 21 and 23 carriers, short blocks of a rate near 1 fail although ones of a higher rate decode."""
    failing = 0
    for carriers in (12, 21, 23):
        mapping = {
            "mcs_table": table,
            "waveform": {"delay_bins": carriers, "doppler_bins": 1},
            "channel": {"model": "AWGN"},
            "grid": {"tpnr_db": 60, "nu_max_hz": 0},
            "sampling": {"max_frames": 16},
            "schemes": {"perfect_csi": {"iterations": 1, "decoder_iterations": 20}},
        }
        cell = played(mapping)[1].cells[0].candidates
        failing += np.sum(cell.bler > 0.5)
        assert not (cell.highest_of_easier(cell.bler > 0.5) & (cell.bler < 0.5)).any()
    assert failing > 10


def test_a_rate_so_low_that_its_bits_repeat_rules_nothing_out():
    """The slot's pilots cannot follow this Doppler. MCS 0 of table 3 then fails, and MCS 4 decodes."""
    slot = {"type": "ofdm_slot", "pilot_pattern": "type2", "dmrs_symbols": 4}
    check_agreement(
        {
            "mcs_table": 3,
            "waveform": {"delay_bins": 26, "doppler_bins": 1},
            "channel": {"model": "TDL-D", "delay_spread_ns": 400},
            "grid": {"tpnr_db": 15.4, "nu_max_hz": 3750, "pdr_db": 0},
            "sampling": {"max_frames": 128},
            "schemes": {mode: slot | {"sampling": {"mode": mode}} for mode in MODES},
        }
    )


POOR_WITH_QPSK = """
import ddsense


class PoorWithQpsk(ddsense.Scheme):
    has_pilot = False

    def receive(self, received):
        symbols = -received[:, 0] if self.link.mcs in range(3, 10) else received[:, 0]
        yield ddsense.Pass(self.codec.decode(symbols, 1 / self.link.noise_variance).payload)
"""


def test_mode_optimum_finds_16qam_for_a_receiver_that_is_poor_with_qpsk(tmp_path, monkeypatch):
    (tmp_path / "poor_with_qpsk.py").write_text(POOR_WITH_QPSK)
    monkeypatch.syspath_prepend(tmp_path)
    mapping = {
        "waveform": {"prbs": 50},
        "channel": {"model": "AWGN"},
        "grid": {"tpnr_db": 4.5, "nu_max_hz": 0, "mcs": "0:12"},
        "sampling": {"max_frames": 128},
        "schemes": {
            mode: {"type": "poor_with_qpsk:PoorWithQpsk", "sampling": {"mode": mode}} for mode in MODES
        },
    }
    pruned, dense = (cell.candidates for cell in played(mapping)[1].cells)
    assert find_optimum(pruned).se == find_optimum(dense).se == pytest.approx(1.35, abs=0.12)
    assert pruned.out_of_order.any()


def test_the_order_of_the_mcss_is_each_variants_own():
    study = study_from_mapping(ONE_PRB | {"schemes": ["ofdm_slot"]})
    order = Choices(study, "ofdm_slot").no_easier
    assert order.shape == (mcs_count(1), mcs_count(1), 8)
    assert (order[..., :1] != order).any()


def check_agreement(mapping):
    """Both modes meet the same frames, so a difference comes from where each stopped or what it skipped."""
    pruned, dense = (cell.candidates for cell in played(mapping)[1].cells)
    found, expected = find_optimum(pruned), find_optimum(dense)
    assert found.se_high >= expected.se_low and expected.se_high >= found.se_low
    if expected.index:
        surely_passes = (
            upper_bound(dense.frames, dense.errors, dense.sampling)[expected.index] <= dense.target_bler
        )
        # Between points that each meet the target, sampling alone moves the SE by less than the target.
        assert not surely_passes or found.se >= (1 - dense.target_bler) * expected.se
        assert pruned.frames[expected.index] > 0 or not surely_passes or found.se >= 0.99 * expected.se
    return found.se == expected.se


@pytest.mark.parametrize("seed", range(8))
def test_mode_optimum_finds_what_dense_finds(seed):
    check_agreement(drawn_study(seed, most_carriers=60))


@pytest.mark.slow
def test_mode_optimum_finds_what_dense_finds_on_more_settings():
    count = int(os.environ.get("DDSENSE_TEST_SETTINGS", 20))
    identical, disagreeing = [], []
    for seed in range(100, 100 + count):
        try:
            identical.append(
                check_agreement(drawn_study(seed, most_carriers=3276 if seed % 10 == 9 else 150))
            )
        except AssertionError:
            disagreeing.append(seed)
    print(f"the same SE on {sum(identical)} of {count} settings")
    assert disagreeing == [] and np.mean(identical) > 0.8


def test_a_cube_has_the_uncoded_ber_and_eb_n0_of_simulate():
    point, waveform = {"tpnr_db": 10, "nu_max_hz": 500, "pdr_db": 0, "mcs": 4}, {"prbs": 4}
    mapping = {"waveform": waveform, "grid": point, "sampling": {"min_frames": 32, "max_frames": 32}}
    study, plan = played(mapping | {"schemes": {"ofdm_symbol": {"pilot_pattern": "type2"}}})
    cube = build_cubes(study, plan.measured())["ofdm_symbol"]
    expected = simulate("ofdm_symbol", **point, frames=32, waveform=waveform)
    for name in ("raw_ber", "raw_ber_low", "raw_ber_high", "ebn0_db"):
        assert cube[name].item() == pytest.approx(getattr(expected, name))
    assert cube.passes.item() == 1 <= cube.decoder_iterations.item() <= 20


def test_on_awgn_the_required_tpnrs_agree_with_bisection_by_simulate():
    link = {"waveform": {"delay_bins": 120, "doppler_bins": 1}, "channel": {"model": "AWGN"}}
    options, frames, step_db = {"iterations": 1}, 512, 24 / 2**8
    mapping = link | {
        "grid": {"tpnr_db": [-4, 20], "nu_max_hz": 0, "mcs": [2, 11, 20]},
        "sampling": {"mode": "threshold"},
        "schemes": {"perfect_csi": options},
    }
    study, plan = played(mapping)
    table = required_table(Results(build_cubes(study, plan.measured())))
    assert table.status.tolist() == ["settled"] * 3
    for row in table.itertuples():
        low, high = -4, 20
        while high - low > step_db:
            middle, count = (low + high) / 2, frames if high - low < 2 else 32
            point = {"tpnr_db": middle, "nu_max_hz": 0, "mcs": row.mcs, "frames": count, "seed": 2}
            passes = simulate("perfect_csi", **point, **link, options=options).bler <= 0.1
            low, high = (low, middle) if passes else (middle, high)
        # The BLER falls by about 0.3 a dB there, so either estimate scatters by some 0.05 dB.
        print(f"MCS {row.mcs}: {row.tpnr_db:.2f} dB by the search, {(low + high) / 2:.2f} by bisection")
        assert row.tpnr_db == pytest.approx((low + high) / 2, abs=0.2)
        assert row.tpnr_low <= high and low <= row.tpnr_high
