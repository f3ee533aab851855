"""Uses every name of ddsense 0.2.0's Python reference but those for studies, and prints what it finds."""

import dataclasses
import json

import numpy as np
import own

import ddsense
from ddsense import dd, receivers, signals

POINT = {"tpnr_db": 9, "nu_max_hz": 2000, "pdr_db": 0, "mcs": 7, "frames": 96, "seed": 3}
SCHEMES = {
    "Thresholded": (own.Thresholded, {}),
    "Windowed": (own.Windowed, {}),
    "Nearest": (own.Nearest, {"nu_max_hz": 500, "mcs": 5}),
    "CombLmmse": ("own:CombLmmse", {"nu_max_hz": 500, "mcs": 9}),
    "Zak": (own.Zak, {}),
    "Smoothed": (own.Smoothed, {"nu_max_hz": 500, "mcs": 10}),
    "Lattice": ("lattice:Lattice", {"options": {"spacing": 24}, "mcs": 12, "waveform": {"prbs": 20}}),
    "Blind": (
        own.Blind,
        {
            "tpnr_db": -1.6,
            "nu_max_hz": 0,
            "waveform": {"prbs": 10},
            "channel": {"model": "AWGN", "rx_antennas": 2},
            "options": {"trust": 1.0, "max_transmissions": 2},
        },
    ),
    "ofdm_slot": (
        "ofdm_slot",
        {
            "tpnr_db": 6,
            "nu_max_hz": 100,
            "pdr_db": 3,
            "mcs": 16,
            "frames": 32,
            "waveform": {"prbs": 25, "subcarrier_spacing_khz": 30, "cyclic_prefix_us": "normal"},
            "channel": {"model": "TDLB100", "doppler_spectrum": "jakes", "rx_antennas": 2},
            "options": {"estimator": "lmmse", "dmrs_symbols": 2, "max_transmissions": 4},
        },
    ),
}


def simulated():
    found = {}
    for name, (scheme, changes) in SCHEMES.items():
        result = ddsense.simulate(scheme, mcs_table=1, confidence=0.9, **POINT | changes)
        assert isinstance(result, ddsense.Result) and result.version == ddsense.__version__
        found[name] = dataclasses.asdict(result)
    return found


def papers_steps():
    drawn = ddsense.draw_frames("dd_sensing", tpnr_db=12, nu_max_hz=2000, mcs=7, frames=64)
    assert isinstance(drawn, ddsense.Frames) and isinstance(drawn.scheme, ddsense.Scheme)
    matrix = drawn.matrix(5, antenna=0, symbol=0)
    noise = drawn.received[5, 0, 0] - matrix @ drawn.sent[5, 0]
    assert abs(np.var(noise) / drawn.noise_variance - 1) < 0.1
    assert np.allclose(np.diag(matrix), drawn.gains[5, 0, 0], atol=1e-4)

    scheme, pilot = drawn.scheme, dd.pilot(1445, root=7)
    support = dd.Support(*scheme.link.delay_taps, l_max=0)
    taps = dd.sense(drawn.received, pilot, support, pilot_energy=scheme.pilot_energy)
    relation = dd.relation(taps, support, carriers=1445)
    data_only = dd.cancel(drawn.received, relation, pilot, energy=scheme.pilot_energy)
    symbols, sinr = dd.equalize(data_only, relation, 2 * drawn.noise_variance, data_energy=scheme.data_energy)
    decoded = scheme.codec.decode(symbols[:, 0], sinr[:, 0])
    assert decoded.crc_ok.mean() > 0.8
    assert (decoded.payload == drawn.payload)[decoded.crc_ok].all()
    assert np.allclose(decoded.soft_symbols()[decoded.crc_ok], decoded.hard_symbols()[decoded.crc_ok], atol=1)
    assert isinstance(next(iter(scheme.receive(drawn.received))), ddsense.Pass)
    arrays = drawn.payload, drawn.sent, drawn.received, drawn.gains, matrix, taps, relation, symbols, sinr
    return scheme.link, [[*array.shape, array.dtype.kind] for array in arrays]


def layouts(link):
    waveform = link.waveform
    made = [
        signals.overlaid(waveform, symbols=2, interleave=True),
        signals.zak(waveform),
        signals.comb(waveform, spacing=6, symbols=3, interleave=False),
        signals.dmrs(waveform, pattern="type1", dmrs_symbols=2, data_on_dmrs_symbols=False),
        signals.Signal(pilots=[[1, 0, 0, 0], [0, 0, 1j, 0]], on_data=True, interleave=False),
    ]
    for signal in made:
        data = np.exp(1j * np.arange(signal.data_elements))[None].astype(np.complex64)
        assert np.allclose(signal.extract(signal.place(data)), data, atol=1e-4)
    receiver = receivers.Sensing(made[0], link, l_max=1)
    assert (receiver.signal, receiver.link, receiver.options.l_max) == (made[0], link, 1)
    assert (receiver.support.k_min, receiver.support.k_max, receiver.support.l_max) == (*link.delay_taps, 1)
    assert np.isclose(receiver.pilot_energy / receiver.data_energy, link.pdr)
    assert (link.nu_max_hz, link.mcs, link.rx_antennas, waveform.delay_bins) == (2000, 7, 1, 289)
    return [
        [
            each.symbols,
            each.carriers,
            each.data_elements,
            int(np.sum(each.pilots != 0)),
            int(each.on_data.sum()),
        ]
        for each in made
    ]


def transport_block():
    block = ddsense.nr.TransportBlock(resource_elements=1445, mcs=7, table=2)
    bits = np.arange(block.size) % 3 == 0
    coded = [block.encode(bits, rv=rv) for rv in (0, 2)]
    decoded, crc_ok = block.decode([1 - 2.0 * each for each in coded], iterations=10, rv=[0, 2])
    assert crc_ok and (decoded == bits).all()
    sizes = block.size, block.bits_per_symbol, block.base_graph, block.lifting_size, block.code_blocks
    return [*sizes, *(int(each @ np.arange(len(each))) for each in coded)]


link, shapes = papers_steps()
exact = {"shapes": shapes, "layouts": layouts(link), "block": transport_block()}
print(json.dumps({"simulated": simulated(), "exact": exact}, separators=(",", ":")))
