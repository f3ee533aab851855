import hashlib
import itertools

import numpy as np
import pytest
from physics_support import gaussian, reference_rows, sigma

from ddsense.nr import TransportBlock, ldpc_decoder, ldpc_encoder, transport_block
from ddsense.nr.codec import Codec
from ddsense.nr.crc import CRC16, CRC24A, CRC24B
from ddsense.nr.gold import gold_sequence
from ddsense.nr.ldpc_graph import LAYERS, LIFTING_SETS, lifted_graph
from ddsense.nr.mcs import mcs_count
from ddsense.nr.segmentation import segment
from ddsense.nr.transport_block import BlockChain


def random_bits(seed, *shape):
    return np.random.default_rng(seed).integers(0, 2, shape, dtype=np.uint8)


def assert_round_trip(block):
    bits = random_bits(block.size, 2, block.size)
    decoded, crc_ok = block.decode(8 - 16.0 * block.encode(bits))
    assert crc_ok.all()
    assert np.array_equal(decoded, bits)


def test_transport_blocks_match_outside_encoders():
    rows = reference_rows("transport_blocks")
    assert len(rows) == 160
    for row in rows:
        block = TransportBlock(int(row["resource_elements"]), int(row["mcs"]), int(row["table"]))
        expected = [int(row[key]) for key in ("tbs", "base_graph", "lifting_size", "code_blocks")]
        assert [block.size, block.base_graph, block.lifting_size, block.code_blocks] == expected, row
        stream = hashlib.shake_128(f"{row['table']}/{row['mcs']}/{row['resource_elements']}".encode())
        bits = np.unpackbits(np.frombuffer(stream.digest(block.size // 8), np.uint8))
        assert hashlib.sha256(np.packbits(block.encode(bits))).hexdigest()[:16] == row["sha256_16"], row


@pytest.mark.parametrize("table", [1, 2, 3])
@pytest.mark.parametrize("resource_elements", [722, 1445, 17280])
def test_every_mcs_survives_a_noiseless_round_trip(table, resource_elements):
    for mcs in range(mcs_count(table)):
        assert_round_trip(TransportBlock(resource_elements, mcs, table))


@pytest.mark.parametrize(
    ("size", "mcs", "layout"),
    [  # (base graph, CRC bits, code blocks, bits a block, Z), worked from TS 38.212 5.2.2 and 7.2
        (552, 0, (2, 16, 1, 568, 64)),  # with its CRC over 560 bits: 9 columns
        (3824, 10, (2, 16, 1, 3840, 384)),
        (3840, 10, (1, 24, 1, 3864, 176)),
        (3848, 0, (2, 24, 2, 1960, 208)),
        (8456, 20, (1, 24, 2, 4264, 208)),
    ],
)
def test_payloads_at_the_edges_of_the_rules(size, mcs, layout):
    elements = next(n for n in itertools.count(size // 6) if BlockChain(n, mcs, 1).size >= size)
    chain = BlockChain(elements, mcs, 1)
    assert (chain.size, chain.layout) == (size, layout)
    assert_round_trip(TransportBlock(elements, mcs))


@pytest.mark.parametrize(
    ("size", "elements", "mcs", "layout"),
    [  # worked from TS 38.212 5.2.2 and 7.2.2, whatever the rate of the MCS that gives the modulation
        (4464, 5088, 10, (2, 24, 2, 2268, 240)),  # 16QAM at 0.22: the blocks are not whole bytes
        (4464, 5088, 6, (1, 24, 1, 4488, 208)),  # QPSK at 0.44
        (8000, 9000, 10, (2, 24, 3, 2699, 288)),  # 8024 bits and one zero
        (3000, 2000, 0, (1, 16, 1, 3016, 144)),  # QPSK at 0.75
    ],
)
def test_a_payload_outside_the_tables_gets_the_base_graph_of_its_code_rate(size, elements, mcs, layout):
    codec, payload = Codec(elements, mcs, 1, 20, size=size), random_bits(size, 2, size)
    assert codec.chain.layout == layout
    symbols = codec.modulate(codec.coded_bits(payload))
    symbols[1] = symbols[1, ::-1]
    decoded = codec.decode(symbols, 100.0)
    assert decoded.crc_ok.tolist() == [True, False]
    assert np.array_equal(decoded.payload[0], payload[0])


def test_8424_bits_are_the_most_that_one_code_block_holds(monkeypatch):
    assert segment(8424, 0.5) == (1, 24, 1, 8448, 384)
    assert segment(8432, 0.5) == (1, 24, 2, 4252, 208)
    for size in (
        8424,
        8440,
    ):  # neighbours among those that split into whole bytes; the TBS formula has neither
        monkeypatch.setattr(transport_block, "transport_block_size", lambda *_, size=size: size)
        assert_round_trip(TransportBlock(2600, 20))


@pytest.mark.parametrize("base_graph", [1, 2])
def test_every_lifting_size_encodes_to_a_codeword_and_corrects_errors(base_graph):
    assert len(LIFTING_SETS) == 51
    for lifting in LIFTING_SETS:
        graph = lifted_graph(base_graph, lifting, LAYERS[base_graph])
        word = ldpc_encoder.encode(graph, random_bits(lifting, 1, graph.systematic_columns * lifting))
        columns = word.reshape(-1, lifting)
        for first, last in itertools.pairwise(graph.layer_starts):
            checks = sum(np.roll(columns[graph.columns[e]], -graph.shifts[e]) for e in range(first, last))
            assert not np.any(checks % 2), lifting
        llr = (120 - 240 * word.astype(np.int16)).astype(np.int16)
        llr[:, 3::29] //= -3
        llr[:, : 2 * lifting] = 0
        assert np.array_equal(ldpc_decoder.decode(graph, llr, 20)[0] < 0, word), lifting


@pytest.mark.parametrize(("crc", "check"), [(CRC16, 0x31C3), (CRC24A, 0xCDE703), (CRC24B, 0x23EF52)])
def test_crcs_give_the_catalogued_check_values(crc, check):
    """CRC-16/XMODEM, CRC-24/LTE-A and CRC-24/LTE-B of the text 123456789."""
    word = crc.attach(np.unpackbits(np.frombuffer(b"123456789", np.uint8))[None])
    assert int.from_bytes(np.packbits(word[0, 72:])) == check
    assert crc.passes(word).all()
    assert not crc.passes(word ^ np.eye(word.shape[1], dtype=np.uint8)).any()


def test_gold_sequence_follows_the_standards_recursions():
    x1, x2 = [1] + [0] * 30, [0x12345678 >> n & 1 for n in range(31)]
    for n in range(1700):
        x1.append((x1[n + 3] + x1[n]) % 2)
        x2.append((x2[n + 3] + x2[n + 2] + x2[n + 1] + x2[n]) % 2)
    assert gold_sequence(0x12345678, 100).tolist() == [(x1[n] + x2[n]) % 2 for n in range(1600, 1700)]


def test_llrs_of_repeated_bits_add():
    chain = BlockChain(1445, 0, 3)
    graph = chain.matcher.graph
    assert (chain.layout.block_bits, graph.lifting) == (96, 16)
    llr = np.random.default_rng(1).integers(-2, 3, (1, 2, 1445)).astype(np.float32)
    buffer = np.r_[2 * 16 : 96, 10 * 16 : 52 * 16]  # without the punctured bits and the fillers
    assert len(buffer) < llr.size / 3
    expected = (
        np.bincount(np.resize(buffer, llr.size), llr.ravel(), graph.length) * ldpc_decoder.STEPS_PER_NAT
    )
    assert np.array_equal(chain.matcher.recover(llr)[0, buffer], expected[buffer])


@pytest.mark.parametrize("row", reference_rows("awgn_thresholds"), ids=lambda row: row["mcs"])
def test_awgn_threshold_is_within_a_tenth_of_a_decibel_of_sum_product(row):
    codec, frames = Codec(1445, int(row["mcs"]), 1, 20), 400
    payload = random_bits(1, frames, codec.size)
    sent, noise = codec.modulate(codec.coded_bits(payload)), gaussian(np.random.default_rng(2), frames, 1445)

    def bler(offset_db):
        snr = 10 ** ((float(row["esn0_db_at_bler_0.1"]) + offset_db) / 10)
        return np.any(codec.decode(sent + noise / snr**0.5, snr).payload != payload, axis=1).mean()

    assert bler(0.1) < 0.1 - 2 * sigma(0.1, frames)
    assert bler(-1.0) > 0.5  # nor is it too good to be true


def test_posteriors_improve_on_the_channel_in_frames_that_fail():
    codec = Codec(1445, 7, 1, 20)
    sent = codec.modulate(codec.coded_bits(random_bits(1, 50, codec.size)))
    received = sent + gaussian(np.random.default_rng(2), 50, 1445) / 1.15**0.5
    failed = ~(decoded := codec.decode(received, 1.15)).crc_ok
    decoded, sent, received = decoded.of(failed), sent[failed], received[failed]
    assert len(sent) > 40
    hard = decoded.hard_symbols()
    assert np.mean(hard.real * sent.real < 0) < 0.95 * np.mean(received.real * sent.real < 0)
    assert np.mean(np.abs(decoded.soft_symbols() - sent) ** 2) < np.mean(np.abs(hard - sent) ** 2)


def test_a_resumed_decoder_equals_one_that_never_stopped():
    graph = lifted_graph(2, 44, 20)
    llr = np.random.default_rng(1).integers(-100, 130, (3, graph.length)).astype(np.int16)
    resume = ldpc_decoder.blank_memory(graph, 5), np.array([4, 0, 2])
    ldpc_decoder.decode(graph, llr, 3, resume=resume)
    assert np.array_equal(
        ldpc_decoder.decode(graph, llr, 4, resume=resume)[0], ldpc_decoder.decode(graph, llr, 7)[0]
    )


def test_a_decoder_that_stalls_stops_and_one_that_gets_on_does_not():
    graph, rng = lifted_graph(2, 144, 20), np.random.default_rng(1)
    # Consistent Gaussian LLRs of the all-zero word, far below and just above what this code needs.
    hopeless, good = (
        np.rint(rng.normal(mean, (2 * mean) ** 0.5, (16, graph.length)) * ldpc_decoder.STEPS_PER_NAT).astype(
            np.int16
        )
        for mean in (0.5, 1.9)
    )
    assert ldpc_decoder.decode(graph, hopeless, 30)[1].min() == 30
    assert ldpc_decoder.decode(graph, hopeless, 30, least_growth=1.01)[1].max() < 8
    patient, taken = ldpc_decoder.decode(graph, good, 30)
    assert taken.min() > 3 and np.all(patient > 0)
    assert np.array_equal(ldpc_decoder.decode(graph, good, 30, least_growth=1.01)[0], patient)


def test_shapes_erasures_and_certain_bits():
    block = TransportBlock(200, 7)
    bits = random_bits(1, 2, 3, block.size)
    decoded, crc_ok = block.decode(np.where(block.encode(bits), -np.inf, np.inf))
    assert np.array_equal(decoded, bits)
    assert crc_ok.shape == (2, 3)
    assert not block.decode(np.zeros(400))[1]
    assert block.decode(np.zeros((0, 400)))[0].shape == (0, block.size)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TransportBlock(100, 29), "mcs must be an integer from 0 to 28"),
        (lambda: TransportBlock(100, 1, table=4), "table must be 1, 2 or 3"),
        (lambda: TransportBlock(0, 1), "resource_elements"),
        (lambda: TransportBlock(100, 0).encode([0, 1]), "bits must have 24 values"),
        (lambda: TransportBlock(100, 0).encode([2] * 24), "0 or 1"),
        (lambda: TransportBlock(100, 0).decode([np.nan] * 200), "NaN"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
