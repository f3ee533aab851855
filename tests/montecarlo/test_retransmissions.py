import hashlib

import numpy as np
import pytest
from physics_support import reference_rows, sigma
from scipy.special import j0

import ddsense
from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.montecarlo.batch import Batch
from ddsense.montecarlo.loop import run_frames
from ddsense.montecarlo.setup import Point, Setup
from ddsense.nr import TransportBlock
from ddsense.schemes.registry import BUILT_IN

AWGN = {"channel": {"model": "AWGN"}, "nu_max_hz": 0}
FOUR = {"max_transmissions": 4}


def test_redundancy_versions_match_outside_encoders():
    rows = reference_rows("redundancy_versions")
    assert len(rows) == 21
    for row in rows:
        block = TransportBlock(int(row["resource_elements"]), int(row["mcs"]), int(row["table"]))
        stream = hashlib.shake_128(f"{row['table']}/{row['mcs']}/{row['resource_elements']}".encode())
        bits = np.unpackbits(np.frombuffer(stream.digest(int(row["tbs"]) // 8), np.uint8))
        coded = block.encode(bits, rv=int(row["rv"]))
        assert hashlib.sha256(np.packbits(coded)).hexdigest()[:16] == row["sha256_16"], row


@pytest.mark.parametrize(("elements", "mcs"), [(1445, 9), (6000, 24), (40, 5)])
def test_versions_that_fail_alone_decode_together(elements, mcs):
    block, rng, versions = TransportBlock(elements, mcs), np.random.default_rng(1), [0, 2, 3, 1]
    bits = rng.integers(0, 2, (3, block.size))
    signs = np.stack([1 - 2.0 * block.encode(bits, rv=rv) for rv in versions], axis=1)
    llr = 2 * (signs + rng.standard_normal(signs.shape) * 1.1) / 1.1**2
    assert not any(block.decode(llr[:, n], rv=rv)[1].any() for n, rv in enumerate(versions))
    decoded, crc_ok = block.decode(llr, rv=versions)
    assert crc_ok.all() and np.array_equal(decoded, bits)
    with pytest.raises(ValueError, match="rv must be"):
        block.encode(bits, rv=4)


def test_two_transmissions_are_worth_a_code_of_half_the_rate():
    """MCS 7 and 2 of table 1 have the rates 526 and 193; twice 7 lies between 2 and 4, of 308."""
    point = {"frames": 64, **AWGN}
    for tpnr_db, second in ((-3.6, 1), (-2.3, 0)):
        result = ddsense.simulate("perfect_csi", tpnr_db=tpnr_db, mcs=7, options=FOUR, **point)
        assert result.bler_by_transmission == (1, second, 0, 0)
        assert result.throughput == pytest.approx(1 / (2 + second))
        assert result.throughput_low < result.throughput < result.throughput_high
        assert ddsense.simulate("perfect_csi", tpnr_db=tpnr_db, mcs=4, **point).bler > 0.5
        assert ddsense.simulate("perfect_csi", tpnr_db=tpnr_db, mcs=2, **point).bler < 0.5


@pytest.mark.parametrize("scheme", BUILT_IN)
def test_they_help_every_scheme_and_leave_the_first_transmission_alone(scheme):
    point = {"tpnr_db": 5, "nu_max_hz": 300, "mcs": 11, "frames": 32, "waveform": {"prbs": 10}}
    point["channel"] = {"model": "EVA", "doppler_spectrum": "jakes"}
    dense = {"pilot_spacing": 6} if scheme == "comb_turbo" else {}
    once, repeated = (ddsense.simulate(scheme, options=dense | more, **point) for more in ({}, FOUR))
    for name in ("bler", "se", "raw_ber", "bler_by_iteration", "mean_passes"):
        assert getattr(once, name) == getattr(repeated, name)
    assert (once.throughput, once.throughput_low) == pytest.approx((1 - once.bler, 1 - once.bler_high))
    blers = repeated.bler_by_transmission
    assert sorted(blers, reverse=True) == list(blers) and blers[3] < blers[0] / 2
    assert repeated.throughput == pytest.approx((1 - blers[3]) / (1 + sum(blers[:3])))


def test_counts_do_not_depend_on_how_the_work_is_split():
    setup = Setup(
        "ofdm_symbol", FOUR, Waveform(prbs=10), Channel(doppler_spectrum="jakes", rx_antennas=2), 1, 3
    )
    points = [Point(0, 500, 0, 12), Point(2, 500, 0, 12), Point(0, 50, 0, 14)]
    for point, counts in zip(points, run_frames(setup, points, 0, 40), strict=True):
        assert counts.errors_by_retransmission[0] > 0
        assert counts == run_frames(setup, [point], 0, 21)[0] + run_frames(setup, [point], 21, 40)[0]


@pytest.mark.parametrize("spectrum", ["single", "jakes"])
def test_the_channel_evolves_between_transmissions(spectrum):
    waveform, point, batches = Waveform(prbs=1), Point(10, 70, 0, 3), 40
    channel = Channel(paths=[{"delay_ns": 0}], doppler_spectrum=spectrum)
    setup = Setup("perfect_csi", {"harq_spacing_slots": 3, **FOUR}, waveform, channel, 1, 1)
    scheme, products = setup.build(point), []
    for batch in (Batch(setup, index) for index in range(batches)):
        first = batch.transmit(scheme, point).fading.diagonal[:, 0, 0, 0]
        later = [
            [batch.repeat(scheme, point, f, n).fading.diagonal[0, 0, 0, 0] for n in (1, 2, 3)]
            for f in range(16)
        ]
        products.append(later * first.conj()[:, None])
    expected = j0(2 * np.pi * 70 * 42 * waveform.period_s * np.arange(1, 4))
    np.testing.assert_allclose(np.mean(products, axis=(0, 1)), expected, atol=4 * (2 / (16 * batches)) ** 0.5)


def test_each_transmission_has_its_own_noise_and_the_next_redundancy_version():
    setup, point = Setup("perfect_csi", FOUR, Waveform(), Channel(model="AWGN"), 1, 1), Point(-20, 0, 0, 11)
    scheme, batch = setup.build(point), Batch(setup, 0)
    sent = [batch.transmit(scheme, point)]
    for transmission, version in enumerate([2, 3, 1], start=1):  # TS 38.214, table 6.1.2.1-2
        scheme.codec.begin(transmission)
        sent.append(batch.repeat(scheme, point, 0, transmission))
        expected = TransportBlock(scheme.data_elements, 11).encode(sent[0].payload[0], rv=version)
        assert np.array_equal(sent[-1].coded_bits[0].T.ravel(), expected)
    noises = [(each.received[0] - each.data[0]).ravel() for each in sent]
    correlations = np.abs(np.corrcoef(noises))[np.triu_indices(4, 1)]
    assert correlations.max() < 4 / len(noises[0]) ** 0.5


class OneByOne(ddsense.Scheme):
    has_pilot = False

    def receive(self, received):
        sinr = 1 / self.link.noise_variance
        yield ddsense.Pass(np.vstack([self.codec.decode(frame, sinr).payload for frame in received]))


class OwnDecoder(OneByOne):
    def receive(self, received):
        yield ddsense.Pass(np.zeros((len(received), self.info_bits)))


def test_a_users_scheme_is_combined_if_it_uses_the_codec():
    point = {"tpnr_db": -2.85, "mcs": 7, "frames": 96, "options": FOUR, **AWGN}
    own = ddsense.simulate(OneByOne, **point).bler_by_transmission
    built_in = ddsense.simulate(
        "perfect_csi", **point | {"options": FOUR | {"iterations": 1, "decoder_iterations": 20}}
    )
    assert own == pytest.approx(built_in.bler_by_transmission, abs=sigma(0.5, 96))
    assert own[0] == 1 > own[1] > own[2] == 0
    with pytest.raises(RuntimeError, match="max_transmissions needs"):
        ddsense.simulate(OwnDecoder, **point)
