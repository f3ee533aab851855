"""`ddsense.compare`, on real links."""

import math

import numpy as np
import pytest
from physics_support import sigma

import ddsense
from ddsense import receivers, signals

SMALL = {"nu_max_hz": 500, "waveform": {"prbs": 12}, "tolerance_db": 0.25}
HELD = {"type": "ofdm_symbol", "pilot_pattern": "type2", "grid": {"pdr_db": 0}}


class Deaf(ddsense.Pairing):
    def pair(self):
        return receivers.OneTap(signals.comb(self.link.waveform, 100), self.link, estimator="linear")


def test_the_plain_loop_meets_the_target_where_compare_says():
    table = ddsense.compare({"linear": HELD, "lmmse": HELD | {"estimator": "lmmse"}}, mcs=6, **SMALL)
    assert list(table.columns) == [
        *("info_bits", "peak_se", "bits_per_symbol", "code_rate", "pdr_db", "variant"),
        *("tpnr_db", "tpnr_low", "tpnr_high", "gain_db", "gain_low", "gain_high", "frames", "status", "note"),
    ]
    assert table.gain_db["lmmse"] == pytest.approx(table.tpnr_db["linear"] - table.tpnr_db["lmmse"])
    assert 0 < table.gain_high["lmmse"] - table.gain_db["lmmse"] <= 0.25
    for label, row in table.iterrows():
        link = {"options": {"pilot_pattern": "type2", "estimator": label}, "waveform": SMALL["waveform"]}
        link |= {"nu_max_hz": 500, "mcs": 6, "pdr_db": 0, "frames": 8192}
        low, high = (
            ddsense.simulate("ofdm_symbol", tpnr_db=at, **link) for at in row[["tpnr_low", "tpnr_high"]]
        )
        assert low.info_bits == row.info_bits
        assert high.bler - 3 * sigma(0.1, 8192) < 0.1 < low.bler + 3 * sigma(0.1, 8192)


def test_a_second_antenna_on_awgn_is_worth_3_db():
    def needed(antennas):
        channel = {"model": "AWGN", "rx_antennas": antennas}
        return ddsense.compare(["perfect_csi"], rate=1, **SMALL | {"channel": channel, "tolerance_db": 0.05})

    one, two = (needed(antennas).loc["perfect_csi"] for antennas in (1, 2))
    assert one.tpnr_db - two.tpnr_db == pytest.approx(10 * math.log10(2), abs=0.12)
    assert one.tpnr_db > 10 * math.log10(2 ** (one.info_bits / 144) - 1)  # Shannon's bound


def test_all_get_one_payload_and_a_slot_the_same_rate():
    slot = {"type": "ofdm_slot", "pilot_pattern": "type1", "dmrs_symbols": 3, "grid": {"pdr_db": 3}}
    schemes = {"half": HELD | {"pilot_pattern": "type1"}, "third": HELD, "slot": slot}
    table = ddsense.compare(schemes, rate=0.5, **SMALL | {"tolerance_db": 1, "waveform": {"prbs": 8}})
    assert table.info_bits["half"] == table.info_bits["third"]
    np.testing.assert_allclose(table.peak_se, 0.5, atol=4 / 96)
    assert set(table.status) == {"settled"}


@pytest.mark.filterwarnings("ignore:the last path", "ignore:deaf")
def test_tuning_leaves_a_poor_pdr_and_a_users_scheme_that_cannot_decode_gets_a_status():
    schemes = {"held": HELD | {"grid": {"pdr_db": -12}}, "free": HELD | {"grid": {}}, "deaf": Deaf}
    channel = {"model": "TDL-C", "delay_spread_ns": 1000}
    table = ddsense.compare(schemes, mcs=12, **SMALL | {"tolerance_db": 0.5, "channel": channel})
    assert table.pdr_db["held"] == -12 < table.pdr_db["free"] < 3
    assert table.gain_low["free"] > 2
    assert table.status["deaf"] == "infeasible"
    assert math.isnan(table.gain_db["deaf"])
    assert table.gain_high["deaf"] == table.tpnr_high["held"] - 50 < 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"nu_max_hz": 0}, "rate"),
        ({"nu_max_hz": 0, "rate": 1, "mcs": 3}, "rate.*mcs|mcs.*rate"),
        ({"rate": 1}, "needs nu_max_hz"),
        ({"nu_max_hz": 0, "rate": -1}, "rate"),
        ({"nu_max_hz": 0, "rate": [1, 2]}, "rate"),
        ({"nu_max_hz": 0, "rate": 1, "tolerance_db": 0}, "tolerance_db"),
        ({"nu_max_hz": 0, "rate": 1, "channel": {"rx_antennas": [1, 2]}}, "one value of rx_antennas"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        ddsense.compare(["ofdm_symbol", "dd_sensing"], **arguments)
