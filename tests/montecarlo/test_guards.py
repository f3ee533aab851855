"""What is not finite, or not a number, is refused alike by `simulate`, `compare` and a study."""

import numpy as np
import pytest

import ddsense
from ddsense.montecarlo.loop import SchemeError, measure_frames
from ddsense.montecarlo.setup import Point
from ddsense.nr.codec import Codec
from ddsense.schemes.registry import BUILT_IN
from ddsense.study import study_from_mapping

LINK = {"mcs": 4, "nu_max_hz": 0, "waveform": {"prbs": 6}, "channel": {"model": "AWGN"}}


def spoiling(part, value):
    """A scheme that puts `value` into one element of one frame's `part`."""

    class Spoiling(ddsense.Scheme):
        has_pilot = False

        def receive(self, received):
            sinr = np.full(received[:, 0].shape, 1 / self.link.noise_variance)
            parts = {"symbols": received[:, 0].copy(), "sinr": sinr, "estimate": np.ones_like(received)}
            if part in parts:
                parts[part].flat[-1] = value
            payload = self.codec.decode(parts["symbols"], parts["sinr"]).payload.astype(float)
            if part == "payload":
                payload.flat[-1] = value
            yield ddsense.Pass(payload, parts["estimate"])

    return Spoiling


@pytest.mark.parametrize(
    ("part", "value"),
    [
        *((part, value) for part in ("symbols", "sinr", "estimate", "payload") for value in (np.nan, np.inf)),
        ("symbols", complex(1, np.nan)),
        ("estimate", 1e25),  # its square is infinite in single precision
    ],
)
def test_what_is_not_finite_is_refused_by_name(part, value):
    scheme, words = spoiling(part, value), f"{part} .*not finite"
    with pytest.raises(RuntimeError, match=words):
        ddsense.simulate(scheme, tpnr_db=10, frames=16, **LINK)
    with pytest.raises(RuntimeError, match=words):
        ddsense.compare([scheme], tolerance_db=1, **LINK)
    keys = {"waveform": LINK["waveform"], "grid": {"rate": 0.5}, "sampling": {"mode": "compare"}}
    setup = study_from_mapping(keys | {"schemes": {"a": scheme}}, takes_classes=True).setups("a")["default"]
    for frames in (range(16), (3, 40)):  # as a study's workers get them, for its grid and its comparisons
        with pytest.raises(SchemeError, match=words):
            measure_frames(setup, [Point(10, 0, 0, 4)], frames)


def test_an_estimate_need_not_be_finite_where_nothing_is_sent():
    class Narrow(ddsense.Scheme):
        has_pilot, data_elements = False, 60

        def place(self, data):
            return np.pad(data, ((0, 0), (0, 12)))[:, None]

        def receive(self, received):
            gains = np.where(np.arange(72) < 60, np.ones_like(received), np.nan)
            symbols = received[:, 0, :60] / self.data_energy**0.5
            decoded = self.codec.decode(symbols, self.data_energy / self.link.noise_variance)
            yield ddsense.Pass(decoded.payload, gains)

    assert ddsense.simulate(Narrow, tpnr_db=10, frames=16, **LINK).nmse < 1e-6
    assert ddsense.compare([Narrow], tolerance_db=1, **LINK).status["Narrow"] == "settled"


@pytest.mark.parametrize("mcs", [4, 12, 20])
def test_the_largest_finite_sinr_decodes_clean_symbols(mcs):
    codec = Codec(72, mcs, 1, 20)
    payload = np.random.default_rng(1).integers(0, 2, (2, codec.size), dtype=np.uint8)
    decoded = codec.decode(codec.modulate(codec.coded_bits(payload)), np.finfo(np.float32).max)
    assert np.array_equal(decoded.payload, payload)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("scheme", [name for name in BUILT_IN if "turbo" not in name])
def test_the_built_in_receivers_stay_finite_at_the_ends_of_the_ranges(scheme):
    for tpnr_db in (-100, 100):
        for pdr_db in (-100, 100):
            point = {"tpnr_db": tpnr_db, "pdr_db": pdr_db, "nu_max_hz": 2000, "mcs": 12}
            result = ddsense.simulate(scheme, frames=4, waveform={"prbs": 12}, **point)
            assert tpnr_db > 0 or result.bler == 1


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("tpnr_db", [80, 100])
def test_the_adaptive_estimator_stays_finite_on_a_few_pilots_without_noise(tpnr_db):
    point = {"tpnr_db": tpnr_db, "nu_max_hz": 0, "mcs": 12, "frames": 192, "waveform": {"prbs": 1}}
    assert np.isfinite(ddsense.simulate("comb_lmmse", **point).nmse)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        *(({name: True}, name) for name in ("nu_max_hz", "mcs", "seed", "mcs_table")),
        ({"nu_max_hz": np.False_}, "nu_max_hz"),
        ({"waveform": {"prbs": True}}, "prbs"),
        ({"channel": {"rx_antennas": True}}, "rx_antennas"),
        ({"channel": {"paths": [{"delay_ns": 0}, {"delay_ns": True}]}}, "delay_ns"),
        ({"amplifier": {"smoothness": np.True_}}, "smoothness"),
    ],
)
def test_every_call_refuses_a_boolean_for_a_number(arguments, name):
    for call in (ddsense.simulate, ddsense.draw_frames):
        with pytest.raises(ValueError, match=name):
            call("ofdm_symbol", tpnr_db=10, frames=1, **LINK | arguments)
    with pytest.raises(ValueError, match=name):
        ddsense.compare(["ofdm_symbol"], **LINK | arguments)


def test_each_call_refuses_a_boolean_for_the_numbers_that_only_it_takes():
    for name in ("rate", "tolerance_db", "target_bler", "confidence"):
        with pytest.raises(ValueError, match=f"{name}.*number"):
            ddsense.compare(["ofdm_symbol"], **LINK | {"mcs": None, "rate": 1, name: True})
    point = LINK | {"tpnr_db": 10, "frames": 1}
    for name in ("tpnr_db", "pdr_db", "frames"):
        with pytest.raises(ValueError, match=f"{name} must be"):
            ddsense.draw_frames("dd_turbo", **point | {name: True})
    with pytest.raises(ValueError, match="decoder_iterations must be a number"):
        ddsense.simulate("dd_turbo", options={"decoder_iterations": True}, **point)
    assert not ddsense.draw_frames("dd_turbo", options={"give_up": False}, **point).scheme.options.give_up
