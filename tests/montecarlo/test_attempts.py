"""However a user's receiver calls the decoder, the same LLRs are combined and counted."""

import numpy as np
import pytest
from scipy.stats import norm

import ddsense
from ddsense.nr import qam

POINT = {"tpnr_db": 1, "nu_max_hz": 0, "mcs": 9, "frames": 32, "waveform": {"prbs": 25}}
POINT |= {"channel": {"model": "AWGN"}, "options": {"max_transmissions": 3}}


def scheme(receive):
    """`receive(codec, symbols, sinr)` gives the payloads of each pass."""

    class Own(ddsense.Scheme):
        has_pilot, passes = False, 2

        def receive(self, received):
            return map(ddsense.Pass, receive(self.codec, received[:, 0], 1 / self.link.noise_variance))

    return Own


def plain(codec, symbols, sinr):
    yield codec.decode(symbols, sinr).payload


def reordered(codec, symbols, sinr):
    order = np.argsort(np.abs(symbols).sum(axis=1))
    yield codec.decode(symbols[order], sinr).payload[np.argsort(order)]


def grouped(codec, symbols, sinr):
    yield np.vstack([codec.decode(symbols[n : n + 5], sinr).payload for n in range(0, len(symbols), 5)])


def discarding(codec, symbols, sinr):
    yield [codec.decode(sign * symbols, sinr).payload for sign in (-1, 1, 1j)][1]


def in_one_call(codec, symbols, sinr):
    yield codec.decode(np.vstack([-symbols, symbols]), sinr).payload[len(symbols) :]


def diverging(codec, symbols, sinr):
    decoded = codec.decode(symbols, sinr)
    yield decoded.payload
    yield np.where(decoded.crc_ok[:, None], decoded.payload, codec.decode(-symbols, 9 * sinr).payload)


def blanking(codec, symbols, sinr, **stated):
    decoded = codec.decode(symbols, sinr, **stated)
    yield decoded.payload * decoded.crc_ok[:, None]


def blanking_backwards(codec, symbols, sinr, **stated):
    yield next(blanking(codec, symbols[::-1], sinr, **stated))[::-1]


def blanking_after_two(codec, symbols, sinr, **stated):
    codec.decode(-symbols, sinr)
    return blanking(codec, symbols, sinr, **stated)


def stating_backwards(codec, symbols, sinr):
    return blanking_backwards(codec, symbols, sinr, frames=np.arange(len(symbols))[::-1])


def stating_one_of_two(codec, symbols, sinr):
    return blanking_after_two(codec, symbols, sinr, frames=range(len(symbols)))


def from_bits(codec, symbols, sinr):
    yield codec.decode_bits(8**0.5 * sinr * np.stack([symbols.real, symbols.imag], axis=-1)).payload


@pytest.fixture(scope="module")
def expected():
    result = ddsense.simulate(scheme(plain), **POINT)
    assert result.bler_by_transmission == (1, 0, 0)
    assert result.raw_ber == pytest.approx(norm.sf(10**0.05), rel=0.05)
    return result


@pytest.mark.parametrize(
    "receive",
    [
        *(reordered, grouped, discarding, in_one_call, diverging),
        *(blanking, stating_backwards, stating_one_of_two, from_bits),
    ],
)
def test_the_way_of_calling_changes_nothing(expected, receive):
    result = ddsense.simulate(scheme(receive), **POINT)
    assert (result.bler_by_transmission, result.raw_ber) == (expected.bler_by_transmission, expected.raw_ber)


def test_attempts_that_are_thrown_away_count_as_effort(expected):
    assert expected.mean_decoder_iterations == 20
    assert ddsense.simulate(scheme(discarding), **POINT).mean_decoder_iterations == 60


@pytest.mark.parametrize("receive", [blanking_backwards, blanking_after_two])
def test_llrs_that_cannot_be_traced_are_refused(receive):
    with pytest.raises(RuntimeError, match="index in the batch as `frames`"):
        ddsense.simulate(scheme(receive), **POINT)


@pytest.mark.parametrize("mcs", [4, 12, 20])
def test_coded_bits_are_those_that_are_sent_and_decode(mcs):
    drawn = ddsense.draw_frames("ofdm_symbol", **POINT | {"mcs": mcs, "frames": 20})
    codec, data = drawn.scheme.codec, drawn.scheme.receiver.signal.extract(drawn.sent)
    assert drawn.coded_bits.shape == (20, drawn.scheme.data_elements, codec.bits_per_symbol)
    assert np.array_equal(drawn.coded_bits[..., :2], np.stack([data.real < 0, data.imag < 0], axis=-1))
    np.testing.assert_allclose(qam.modulate(drawn.coded_bits.swapaxes(1, 2).copy()), data, atol=1e-6)
    llr = np.where(drawn.coded_bits, -np.inf, np.inf)
    assert np.array_equal(codec.decode_bits(llr).payload, drawn.payload)
    for bad, cause in ((llr[..., 0], "must be \\[frames"), (llr * np.nan, "NaN"), (drawn.coded_bits, "sign")):
        with pytest.raises(ValueError, match=cause):
            codec.decode_bits(bad)
    with pytest.raises(ValueError, match="each of the 20 rows"):
        codec.decode_bits(llr, frames=[0])
