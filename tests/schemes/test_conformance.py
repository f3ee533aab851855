"""A few of the cases that benchmarks/accuracy/conformance.py runs in full."""

import json

import numpy as np
import pandas as pd
import pytest

import ddsense
from benchmarks.accuracy.ideal_receiver import SNRS_DB, bitwise_information, limit_snr_db


@pytest.mark.parametrize(
    ("frc", "rx", "profile", "mcs"),
    [
        ("G-FR1-A3-8", 2, "TDLB100", 2),
        ("G-FR1-A4-11", 4, "TDLC300", 16),
        ("G-FR1-NTN-A3-1", 1, "NTN-TDLC5", 4),
        pytest.param("G-FR1-A5-8", 2, "TDLA30", 20, marks=pytest.mark.slow),
    ],
)
def test_70_percent_throughput_lies_between_the_limit_and_the_requirement(repository, frc, rx, profile, mcs):
    cases = pd.read_csv(repository / "benchmarks/accuracy/data/pusch_conformance.csv").set_index(
        ["frc", "rx", "profile"], drop=False
    )
    case = cases.loc[frc, rx, profile]
    conditions = json.loads((repository / "benchmarks/accuracy/data/pusch_conformance.json").read_text())
    link = {
        "waveform": {"prbs": case.prbs, "subcarrier_spacing_khz": case.scs_khz, "cyclic_prefix_us": "normal"},
        "channel": {"model": profile, "doppler_spectrum": "jakes", "rx_antennas": rx},
        "nu_max_hz": case.doppler_hz,
        "frames": 512 if mcs == 20 else 192,
    }
    at_limit, as_required = (
        ddsense.simulate("ofdm_slot", tpnr_db=snr_db, mcs=mcs, **link, **conditions)
        for snr_db in (limit_snr_db(case, 0.7), case.required_snr_db)
    )
    assert at_limit.throughput_high < 0.7 < as_required.throughput_low


@pytest.mark.parametrize("number", [0, 4])
def test_dft_s_ofdm_meets_its_requirement_and_is_within_a_decibel_of_ofdm(repository, number):
    case = pd.read_csv(repository / "benchmarks/accuracy/data/pusch_dfts_ofdm.csv").iloc[number]
    conditions = json.loads((repository / "benchmarks/accuracy/data/pusch_conformance.json").read_text())

    def result(precoder, margin_db):
        return ddsense.simulate(
            "ofdm_slot",
            tpnr_db=case.required_snr_db - margin_db,
            nu_max_hz=case.doppler_hz,
            pdr_db=conditions["pdr_db"],
            mcs=2,
            frames=128,
            waveform={
                "prbs": case.prbs,
                "subcarrier_spacing_khz": case.scs_khz,
                "cyclic_prefix_us": "normal",
            },
            channel={"model": case.profile, "rx_antennas": case.rx},
            options=conditions["options"] | {"precoder": precoder},
        )

    spread = result("dft", 2)
    assert spread.info_bits == case.payload_bits
    assert spread.throughput > max(0.7, result("none", 3).throughput)


def test_the_ideal_code_has_the_known_limit_of_qpsk_and_stays_below_shannons():
    assert np.interp(1, bitwise_information(2)[:200], SNRS_DB[:200]) == pytest.approx(0.187, abs=0.005)
    for bits in (2, 4, 6):
        assert np.all(bitwise_information(bits) <= np.log2(1 + 10 ** (SNRS_DB / 10)) + 1e-9)
        assert bitwise_information(bits)[-1] == pytest.approx(bits)
