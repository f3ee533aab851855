"""The loop around the schemes: power, bookkeeping, and what it refuses."""

from functools import reduce
from operator import add

import numpy as np
import pytest
from scipy import stats

import ddsense
from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.montecarlo.batch import Batch
from ddsense.montecarlo.loop import SchemeError, _batches_together, run_frames
from ddsense.montecarlo.setup import Point, Setup
from ddsense.schemes.registry import BUILT_IN

SMALL = {"delay_bins": 61, "doppler_bins": 5}
POINT = {"tpnr_db": 12, "nu_max_hz": 2000, "pdr_db": 0, "mcs": 6}
every_scheme = pytest.mark.parametrize("scheme", BUILT_IN)


def small_setup(scheme, **channel):
    return Setup(scheme, {}, Waveform(**SMALL), Channel(**channel), 1, 3)


@every_scheme
@pytest.mark.parametrize("pdr_db", [-10, 0, 7])
def test_transmitted_energy_over_noise_is_the_tpnr(scheme, pdr_db):
    setup = small_setup(scheme, model="AWGN")

    def received(tpnr_db):
        point = Point(tpnr_db, 0, pdr_db, 12)
        return np.array(
            [Batch(setup, index).transmit(setup.build(point), point).received for index in range(8)]
        )

    sent = received(100)
    energy, noise = (np.mean(np.abs(values) ** 2, dtype=float) for values in (sent, received(9) - sent))
    assert energy / noise == pytest.approx(10**0.9, rel=4 * (2 / sent.size) ** 0.5)


@every_scheme
def test_counts_do_not_depend_on_how_the_work_is_split(scheme):
    setup = small_setup(scheme)
    points = [Point(10, 2000, -3, 9), Point(6, 0, 0, 4), Point(14, 2000, 2, 9), Point(10, 2000, -3, 3)]
    together = run_frames(setup, points, 0, 40)
    assert any(0 < counts.block_errors < 40 for counts in together)
    for point, counts in zip(points, together, strict=True):
        assert counts == run_frames(setup, [point], 0, 21)[0] + run_frames(setup, [point], 21, 40)[0]


JAKES_ON_TWO = {"doppler_spectrum": "jakes", "rx_antennas": 2}
PAST_THE_PREFIX = {"delay_spread_ns": 900}


@pytest.mark.parametrize(
    ("scheme", "options", "channel", "point"),
    [
        ("ofdm_symbol", {"estimator": "lmmse"}, {}, Point(10, 2000, 0, 11)),
        ("ofdm_symbol", {"max_transmissions": 3}, PAST_THE_PREFIX | JAKES_ON_TWO, Point(3, 500, 0, 11)),
        ("dd_sensing", {"l_max": 1}, JAKES_ON_TWO, Point(8, 3000, 0, 7)),
        ("zak_otfs", {"l_max": 1}, {}, Point(12, 3000, 0, 5)),
        ("dd_turbo", {"symbols": 2, "interleave": True}, {}, Point(10, 2000, -8, 12)),
        ("comb_turbo", {"pilot_spacing": 12}, JAKES_ON_TWO, Point(6, 4000, 0, 12)),
        ("perfect_csi", {}, PAST_THE_PREFIX, Point(21, 6000, 0, 25)),
        ("comb_turbo", {"pilot_spacing": 12, "symbols": 2, "precoder": "afdm"}, {}, Point(10, 2000, 0, 12)),
        ("perfect_csi", {"precoder": "dft"}, PAST_THE_PREFIX, Point(21, 6000, 0, 25)),
    ],
)
def test_batches_taken_together_count_to_the_last_bit_as_one_by_one(scheme, options, channel, point):
    setup = Setup(scheme, options, Waveform(**SMALL), Channel(**channel), 1, 3)
    assert _batches_together(setup, setup.build(point)) >= 8
    (together,) = run_frames(setup, [point], 0, 128)
    assert 0 < together.block_errors < 128
    assert together == reduce(add, (run_frames(setup, [point], n, n + 16)[0] for n in range(0, 128, 16)))


class CountsItsFrames(ddsense.Scheme):
    has_pilot = False

    def receive(self, received):
        yield ddsense.Pass(np.zeros((16, self.info_bits), np.uint8))  # any other number is refused


def test_a_users_scheme_gets_sixteen_frames_at_a_time():
    assert ddsense.simulate(CountsItsFrames, frames=100, waveform=SMALL, **POINT).frames == 100


def test_schemes_meet_the_same_channels_and_seeds_differ():
    point = Point(10, 2000, 0, 5)
    setups = [small_setup("dd_sensing"), small_setup("ofdm_slot")]
    first, second = (Batch(setup, 2).transmit(setup.build(point), point).fading for setup in setups)
    np.testing.assert_allclose(first.terms[:, :, 0], second.terms[:, :, 0], atol=1e-5)
    assert len({ddsense.simulate("dd_sensing", frames=4, seed=seed, **POINT).nmse for seed in (1, 1, 2)}) == 2


def test_result():
    result = ddsense.simulate("dd_sensing", frames=101, **POINT)
    assert result.frames == 101
    assert (
        result.bler == result.block_errors / 101 == result.bler_by_iteration[3] < result.bler_by_iteration[0]
    )
    assert result.se == pytest.approx(1288 * (1 - result.bler) / (21.675e6 * (1 / 15e3 + 4.7e-6)))
    assert (result.bler_low, result.bler_high) == pytest.approx(
        stats.binomtest(result.block_errors, 101).proportion_ci()
    )
    assert result.nmse == result.nmse_by_iteration[0]
    assert result.settings["options"]["l_max"] == 0


def test_nmse_standard_error_matches_the_scatter_between_runs():
    setup, runs = small_setup("dd_sensing"), 60
    counts = [run_frames(setup, [Point(12, 2000, 5, 0)], 64 * n, 64 * n + 64)[0] for n in range(runs)]
    claimed = np.mean([count.nmse_standard_error**2 for count in counts]) ** 0.5
    assert np.std([count.nmse for count in counts], ddof=1) == pytest.approx(
        claimed, rel=4 / (2 * runs) ** 0.5
    )


def test_paths_beyond_the_prefix_are_announced():
    waveform = {**SMALL, "subcarrier_spacing_khz": 30, "cyclic_prefix_us": 2.34}
    with pytest.warns(UserWarning, match="beyond the cyclic prefix"):
        assert ddsense.simulate("ofdm_symbol", frames=32, waveform=waveform, **POINT).bler < 0.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scheme": "dd_sensin"}, "did you mean 'dd_sensing'"),
        ({"scheme": "no_such_module:Scheme"}, "cannot load"),
        ({"frames": 0}, "frames"),
        ({"seed": -1}, "seed"),
        ({"mcs": 29}, "mcs"),
        ({"mcs": 6.5}, "mcs"),
        ({"nu_max_hz": -1}, "nu_max_hz"),
        ({"tpnr_db": float("nan")}, "tpnr_db"),
        ({"options": {"lmax": 1}}, "lmax"),
        ({"options": {"delay_taps": [9, 2]}}, "delay_taps"),
        ({"options": {"delay_taps": [0, 2000]}}, "do not fit"),
        ({"waveform": {"zc_root": 5}}, "zc_root 4 works"),
        ({"channel": {"delay_spread_ns": 3e-7}}, "looks like seconds"),
        ({"channel": {"delay_spread_ns": 1e5}}, "half a symbol"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        ddsense.simulate(**{"scheme": "dd_sensing", **POINT, **change})


class Boosted(ddsense.Scheme):
    has_pilot = False

    def place(self, data):
        return 2 * super().place(data)

    def receive(self, received):
        yield ddsense.Pass(self.codec.decode(received[:, 0], 1.0).payload)


class Misshapen(ddsense.Scheme):
    has_pilot = False

    def receive(self, received):
        yield ddsense.Pass(np.zeros(self.info_bits))


class FlatPilots(Misshapen):
    def pilots(self):
        return np.ones(self.carriers)


class LateEstimate(ddsense.Scheme):
    passes = 2

    def receive(self, received):
        payload = self.codec.decode(received[:, 0], 1.0).payload
        yield ddsense.Pass(payload)
        yield ddsense.Pass(payload, received)


class Adaptive(LateEstimate):
    def pilots(self):
        return np.full((1, self.carriers), self.link.noise_variance < 0.1, np.complex64)

    def receive(self, received):
        yield next(super().receive(received))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Boosted", "keep the data's energy"),
        ("Misshapen", "payload must have the shape"),
        ("FlatPilots", "pilots.. must return the shape"),
        ("LateEstimate", "every pass must give an estimate"),
        ("Adaptive", "the same at every point"),
    ],
)
def test_a_faulty_scheme_is_reported_with_its_point(name, cause):
    with pytest.raises(SchemeError, match=f"nu_max_hz=2000, pdr_db=0, mcs=6.*{cause}"):
        run_frames(
            small_setup(f"{__name__}:{name}"), [Point(tpnr_db, 2000, 0, 6) for tpnr_db in (0, 20)], 0, 1
        )
