import numpy as np
import pytest
from physics_support import gaussian, relative_error, sampled_link
from scipy import stats
from scipy.special import j0

from ddsense.channel.noise import complex_noise
from ddsense.channel.paths import Paths
from ddsense.channel.profile import Channel, path_profile
from ddsense.channel.responses import Responses
from ddsense.channel.waveform import Waveform
from ddsense.dd.ambiguity import Support

SMALL = Waveform(delay_bins=31, doppler_bins=5)
OVERLONG = Channel(
    paths=[{"delay_ns": 130}, {"delay_ns": 4900, "power_db": -2}, {"delay_ns": 11300, "doppler_hz": -900}]
)


def draw(channel, nu_max_hz, frames, waveform=SMALL):
    return Paths(channel, waveform, nu_max_hz, frames, np.random.SeedSequence(1))


@pytest.mark.parametrize(
    ("channel", "waveform", "nu_max_hz", "symbols"),
    [
        (Channel(), Waveform(), 4000, 1),
        (Channel(), SMALL, 0, 2),
        (Channel(model="TDL-D"), SMALL, 2000, 14),
        (Channel(), SMALL, 30000, 2),
        (OVERLONG, SMALL, 3000, 1),
        (OVERLONG, SMALL, 3000, 4),
        (Channel(frequency_offset_hz=-9000), SMALL, 500, 3),
        (Channel(), Waveform(delay_bins=60, subcarrier_spacing_khz=30, cyclic_prefix_us=2.34), 2000, 3),
    ],
)
def test_fast_channel_equals_a_sampled_waveform(channel, waveform, nu_max_hz, symbols):
    paths = draw(channel, nu_max_hz, 2, waveform)
    sent = gaussian(np.random.default_rng(2), 2, symbols, waveform.carriers)
    stream = np.concatenate([sent[0, -1:], sent[1]])
    expected = sampled_link(
        waveform, stream, path_profile(channel).delays_s, paths.gains[1, 0], paths.dopplers_hz[1]
    )
    assert relative_error(paths.fading(symbols).propagate(sent)[1, 0], expected) < 1e-5


@pytest.mark.parametrize("channel", [Channel(delay_spread_ns=500), OVERLONG])
def test_the_truth_used_for_scoring_describes_the_channels_matrix(channel):
    fading, carriers, support = draw(channel, 4000, 2).fading(1), SMALL.carriers, Support(-3, 30, 2)
    probes = np.zeros((carriers, 2, 1, carriers), np.complex64)
    probes[:, 0, 0] = np.eye(carriers)
    matrix = np.array([fading.propagate(probe)[0, 0, 0] for probe in probes]).T
    i = np.arange(carriers)
    taps = np.array([np.fft.ifft(matrix[i, (i - l) % carriers])[support.delays] for l in support.dopplers])
    assert relative_error(fading.taps(range(-3, 31), range(-2, 3))[0, 0, 0], taps) < 1e-5
    assert relative_error(fading.diagonal[0, 0, 0], np.diag(matrix)) < 1e-5
    assert relative_error(fading.matrix(0, 0, 0), matrix) < 1e-5
    assert fading.energy[0] == pytest.approx(np.sum(np.abs(matrix) ** 2) / carriers, rel=1e-5)


@pytest.mark.parametrize("model", ["TDL-A", "TDL-B", "TDL-C", "TDL-D", "TDL-E"])
def test_tdl_models_have_their_delay_spread(model):
    channel = Channel(model=model, delay_spread_ns=120)
    powers = np.mean(np.abs(draw(channel, 0, 20_000).gains[:, 0]) ** 2, axis=0)
    delays = path_profile(channel).delays_s * 1e9
    # The standard's rounded tables are normalised to within 0.7 %; the sampling error is 0.3 %.
    assert np.sqrt(np.cov(delays, aweights=powers, ddof=0)) == pytest.approx(120, rel=0.015)


def test_energy_is_one_on_average_and_varies_by_frame():
    energy = draw(Channel(), 2000, 4000).fading(1).energy.astype(float)
    assert energy.mean() == pytest.approx(1, abs=4 * energy.std() / 4000**0.5)
    assert energy.std() > 0.3


def test_time_correlation_follows_j0():
    frames, nu_max_hz = 3000, 1500
    gains = (
        draw(Channel(), nu_max_hz, frames, Waveform(delay_bins=12, doppler_bins=1))
        .fading(14)
        .diagonal[:, 0, :, 0]
    )
    correlation = np.mean(gains * gains[:, :1].conj(), axis=0) / np.mean(np.abs(gains) ** 2)
    lags = np.arange(14) * (SMALL.symbol_s + SMALL.prefix_s)
    np.testing.assert_allclose(correlation, j0(2 * np.pi * nu_max_hz * lags), atol=4 / frames**0.5)


def test_kinds_of_path():
    sight = draw(Channel(model="TDL-D"), 1000, 2000)
    assert np.ptp(np.abs(sight.gains[..., 0])) < 1e-12
    assert np.all(sight.dopplers_hz[:, 0] == 700)
    power = np.abs(sight.gains[:, 0, 1]) ** 2 / path_profile(Channel(model="TDL-D")).powers[1]
    assert stats.kstest(power, "expon").pvalue > 1e-3
    assert np.ptp(np.abs(draw(Channel(gains="fixed"), 1000, 50).gains), axis=0).max() < 1e-12
    assert np.all(draw(OVERLONG, 100, 5).dopplers_hz[:, 2] == -900)
    sent = gaussian(np.random.default_rng(2), 3, 1, SMALL.carriers)
    assert relative_error(draw(Channel(model="AWGN"), 4000, 3).fading(1).propagate(sent)[:, 0], sent) < 1e-6


def test_noise_is_white_circular_and_gaussian():
    noise = complex_noise(np.random.PCG64(1), (100, 1, 1445)).ravel()
    for part in (noise.real, noise.imag):
        assert stats.kstest(part * 2**0.5, "norm").pvalue > 1e-3
    assert abs(np.mean(noise**2)) < 5 / noise.size**0.5
    correlation = np.fft.ifft(np.abs(np.fft.fft(noise)) ** 2) / noise.size
    assert correlation[0].real == pytest.approx(1, abs=4 / noise.size**0.5)
    assert np.abs(correlation[1:]).max() < 5 / noise.size**0.5


def test_noise_is_box_and_mullers_of_the_raw_words():
    levels, phases = np.random.PCG64(1).random_raw(100_001).view(np.uint32).reshape(2, -1) / 2**32
    exact = np.sqrt(-np.log(levels + 2.0**-33)) * np.exp(2j * np.pi * phases)
    assert relative_error(complex_noise(np.random.PCG64(1), (100_001,)), exact) < 2e-6


@pytest.mark.parametrize("carriers", [12, 15, 16, 17, 31, 32, 33, 48, 1445])
def test_responses_equal_the_sum_over_paths(carriers):
    rng = np.random.default_rng(carriers)
    delays, amplitudes = rng.uniform(0, 0.5, 7), gaussian(rng, 3, 7, 5)
    literal = amplitudes.swapaxes(1, 2) @ np.exp(-2j * np.pi * np.outer(delays, np.arange(carriers)))
    assert relative_error(Responses(delays, carriers)(amplitudes), literal) < 1e-6
