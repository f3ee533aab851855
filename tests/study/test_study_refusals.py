"""What cannot be run, or could be read in two ways, is refused with file, line, key and cause."""

import re

import pytest
import yaml

from ddsense.study import StudyError, limits, read_study, study_from_mapping

LAUGHS = "a0: &a0 [1, 1]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)

# The text, then the line, the key and part of the cause.
REFUSED = [
    ("seed: 1\nsead: 2", 2, "sead", "did you mean 'seed'"),
    ("channel:\n  delay_spread: 30", 2, "channel.delay_spread", "did you mean 'delay_spread_ns'"),
    ("delay_spread_ns: 30", 1, "delay_spread_ns", "belongs under channel"),
    ("grid: {snr_db: 3}", 1, "grid.snr_db", "did you mean 'tpnr_db'"),
    ("grid: {mcs:3}", 1, "grid.mcs:3", "space after the colon"),
    ("schemes:\n  dd_sensing:\n    lmax: 1", 3, "schemes.dd_sensing.lmax", "did you mean 'l_max'"),
    ("schemes: [dd_sensng]", 1, "schemes.dd_sensng", "did you mean 'dd_sensing'"),
    ("schemes:\n  x: {type: 'absent_module:X'}", 2, "schemes.x.type", "No module named 'absent_module'"),
    ("schemes: []", 1, "schemes", "no scheme"),
    ("schemes: [dd_sensing, dd_sensing]", 1, "schemes.dd_sensing", "used twice"),
    (
        "schemes:\n  dd_sensing: {iterations: [1, 2]}",
        2,
        "schemes.dd_sensing.iterations",
        "a label of its own",
    ),
    ("schemes:\n  dd_sensing: {l_max: []}", 2, "schemes.dd_sensing.l_max", "empty"),
    ("schemes:\n  dd_sensing: {l_max: [0, -1]}", 2, "schemes.dd_sensing.l_max", "not -1"),
    ("schemes:\n  ofdm_slot: {dmrs_symbols: 5}", 2, "schemes.ofdm_slot.dmrs_symbols", "not 5"),
    ("schemes:\n  perfect_csi: {grid: {pdr_db: 0}}", 2, "schemes.perfect_csi.grid.pdr_db", "no pilot"),
    ("schemes:\n  dd_sensing:\n    grid: {tpnr_db: 200}", 3, "schemes.dd_sensing.grid.tpnr_db", "±100"),
    ("seed: 1\nname: a\nseed: 2", 3, "seed", "repeated key, first given on line 1"),
    ('{"grid": {"mcs": 1,\n"mcs": 2}}', 2, "grid.mcs", "repeated key"),
    ("seed:", 1, "seed", "empty value"),
    ("seed: 1.5", 1, "seed", "whole number"),
    ("seed: true", 1, "seed", "expected a number"),
    ("target_bler: 10", 1, "target_bler", "less than 1"),
    ("mcs_table: 4", 1, "mcs_table", "one of 1, 2, 3"),
    ("grid:\n  tpnr_db: [1, .nan]", 2, "grid.tpnr_db", "finite"),
    ("grid:\n  tpnr_db: 1e999", 2, "grid.tpnr_db", "too large"),
    ("grid:\n  tpnr_db: 12 dBm", 2, "grid.tpnr_db", "not a unit"),
    ("grid:\n  tpnr_db: []", 2, "grid.tpnr_db", "empty"),
    ("grid:\n  tpnr_db: 1,5", 2, "grid.tpnr_db", "decimal point"),
    ("grid:\n  tpnr_db: [0,5, 1,5]", 2, "grid.tpnr_db", "decimal point"),
    ("grid:\n  tpnr_db: [0, 2,5, 5]", 2, "grid.tpnr_db", "decimal point"),
    ("grid:\n  tpnr_db: [0,5; 1,5]", 2, "grid.tpnr_db", "decimal point"),
    ("grid:\n  tpnr_db: 0:0,5:2", 2, "grid.tpnr_db", "decimal point"),
    ("grid:\n  tpnr_db: 0:20:2", 2, "grid.tpnr_db", "start:step:stop"),
    ("grid:\n  tpnr_db: 0:0:2", 2, "grid.tpnr_db", "cannot be 0"),
    *(
        (f"grid:\n  tpnr_db: {text}", 2, "grid.tpnr_db", "write start:stop or start:step:stop")
        for text in ("0-20", "-10 – 20 dB", "0..20", "0 to 20", "range(0, 20, 2)", "[0-5, 10]")
    ),
    ("channel: {delay_spread_ns: 30-300}", 1, "channel.delay_spread_ns", "start:step:stop"),
    ("schemes:\n  dd_sensing: {l_max: 0-2}", 2, "schemes.dd_sensing.l_max", "start:step:stop"),
    ("channel: {tx_antennas: 2}", 1, "channel.tx_antennas", "transmit antennas are not supported"),
    ("num_tx: 2", 1, "num_tx", "transmit antennas are not supported"),
    ("channel: {model: CDL-C}", 1, "channel.model", "CDL models are not supported"),
    ("channel: {model: [TDL-A, CDL-A 30 ns]}", 1, "channel.model", "CDL models are not supported"),
    ("channel:\n  model: TDL-A 30 ns\n  delay_spread_ns: 300", 3, "channel.delay_spread_ns", "contradicts"),
    (
        "schemes:\n  ofdm_slot: {estimator: [linear, lmmse]}",
        2,
        "schemes.ofdm_slot.estimator",
        "{one: {type: …, estimator: linear}, other: {type: …, estimator: lmmse}}",
    ),
    ("grid:\n  speed_kmh: 120\n  carrier_frequency_ghz: 3500", 3, "grid.carrier_frequency_ghz", "3500 MHz"),
    ("grid:\n  speed_kmh: 27000\n  carrier_frequency_ghz: 2", 2, "grid.speed_kmh", "27000 km/h at 2 GHz"),
    ("grid:\n  tpnr_db: {start: 0, stop: 2}", 2, "grid.tpnr_db", "step is missing"),
    ("grid:\n  nu_max_hz: [1,5 kHz]", 2, "grid.nu_max_hz", "decimal point"),
    ("schemes:\n  dd_sensing:\n  l_max: 0", 3, "schemes.l_max", "indent it"),
    ("grid: {tpnr_db: [" + "0:1999, " * 9999 + "]}", 1, "grid.tpnr_db", "limit of 2,000"),
    ("grid:\n  nu_max_hz: [1,000]", 2, "grid.nu_max_hz", "thousands"),
    ("grid:\n  nu_max_hz: [0, 1 500]", 2, "grid.nu_max_hz", "thousands"),
    ("grid:\n  nu_max_hz: 10³", 2, "grid.nu_max_hz", "³"),
    ("grid:\n  nu_max_hz: [-100, 0]", 2, "grid.nu_max_hz", "negative"),
    ("grid:\n  nu_max_hz: 2 MHz", 2, "grid.nu_max_hz", "two carrier spacings"),
    ("grid:\n  speed_kmh: 120", 2, "grid.speed_kmh", "carrier_frequency_ghz"),
    ("grid:\n  nu_max_hz: 0\n  speed_kmh: 120", 3, "grid.speed_kmh", "not both"),
    ("grid:\n  carrier_frequency_ghz: 4", 2, "grid.carrier_frequency_ghz", "no effect"),
    ("grid: {speed_kmh: 3, carrier_frequency_ghz: 4e9}", 1, "grid.carrier_frequency_ghz", "at most"),
    ("grid:\n  mcs: [0, 29]", 2, "grid.mcs", "0 to 28"),
    ("mcs_table: 2\ngrid:\n  mcs: 28", 3, "grid.mcs", "0 to 27"),
    ("grid:\n  mcs: 1.5", 2, "grid.mcs", "whole number"),
    ("sampling:\n  max_frames: 2.000", 2, "sampling.max_frames", "thousands"),
    ("sampling:\n  max_frames: 2,000", 2, "sampling.max_frames", "thousands"),
    ("sampling:\n  max_frames: 8\n  min_frames: 9", 3, "sampling.min_frames", "above max_frames"),
    ("sampling:\n  mode: optimal", 2, "sampling.mode", "did you mean 'optimum'"),
    ("channel:\n  model: TDL-F", 2, "channel.model", "TDL-A"),
    ("channel:\n  delay_spread_ns: 3e-7", 2, "channel.delay_spread_ns", "looks like seconds"),
    ("channel:\n  delay_spread_ns: 30 us", 2, "channel.delay_spread_ns", "half a symbol"),
    (
        "channel:\n  paths:\n  - {delay_ns: 0}\n  - {delay_ns: 1e-6}",
        4,
        "channel.paths[1].delay_ns",
        "seconds",
    ),
    ("channel:\n  paths:\n  - {power_db: 0}", 3, "channel.paths[0].delay_ns", "required"),
    ("channel: TDL-A", 1, "channel", "key: value"),
    ("waveform:\n  cyclic_prefix_us: 4.7e-6", 2, "waveform.cyclic_prefix_us", "looks like seconds"),
    ("waveform:\n  zc_root: 5", 2, "waveform.zc_root", "coprime"),
    ("waveform:\n  zc_root: 1", 2, "waveform.zc_root", "alias"),
    ("name: ../x", 1, "name", "cannot hold '/'"),
    ("name: a\\b", 1, "name", "cannot hold"),
    ('name: "a\\nb"', 1, "name", "cannot hold"),
    ("name: ..", 1, "name", "cannot start"),
    ("name: ledger", 1, "name", "taken"),
    ("schemes:\n  ../x: {type: dd_sensing}", 2, "schemes.../x", "cannot hold '/'"),
    ("name: !!python/object/apply:os.getcwd []", 1, "name", "not supported"),
    ("name: &a [*a]", 1, "name[0]", "no finished anchor"),
    ("grid:\n  mcs: [1, 2\nseed: 1", 3, "grid.mcs", "from line 2"),
    ('{\n  // why\n  "seed": 1\n}', 2, "", "comment starts with #"),
    ("seed: 1\n---\nseed: 2", 2, "", "second document"),
    ("seed: 1\n\x00\x00", 2, "", "not a YAML or JSON text file"),
    ("schemes:\n    dd_sensing:\n\tdd_turbo:", 3, "", "tabs and spaces"),
    ("- 1\n- 2", None, "", "key: value"),
    # Limits
    ("#" * (limits.MAX_FILE_BYTES + 1), None, "", "larger than the limit"),
    ("name: " + "[" * 100_000, 1, "name", "nest"),
    ("name: " + "[" * 20 + "]" * 20, 1, "name", "nested deeper"),
    (LAUGHS, 6, "a5", "more values than the limit"),
    ("name: " + "é" * 61, 1, "name", "longer than the limit"),
    ("grid: {tpnr_db: 0:1e-12:20}", 1, "grid.tpnr_db", "the limit is 2,000"),
    ("grid: {tpnr_db: 0:0.1:99, pdr_db: 0:0.1:99}", 1, "grid", "the limit is 10,000,000"),
    ("waveform: {delay_bins: 1e9}", 1, "waveform.delay_bins", "32768"),
    (
        "{grid: {tpnr_db: 0:0.1:99, nu_max_hz: 0:999, pdr_db: 0, mcs: 0}, schemes: [perfect_csi]}",
        1,
        "grid",
        "991,000 cells",
    ),
    ("schemes: {dd_sensing: {l_max: 0:99}}", 1, "schemes.dd_sensing", "the limit is 64"),
]


@pytest.mark.parametrize(("text", "line", "key", "cause"), REFUSED, ids=[case[0][:40] for case in REFUSED])
def test_refusal(tmp_path, text, line, key, cause):
    path = tmp_path / "s.yaml"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(StudyError) as refusal:
        read_study(path)
    message = str(refusal.value)
    assert message.startswith(f"{path}:{line}: {key}" if line else f"{path}: ")
    assert cause in message
    assert "\n" not in message


def test_a_missing_file_or_a_folder(tmp_path):
    (tmp_path / "study.yaml").touch()
    with pytest.raises(StudyError, match=r"no such file; did you mean .*study\.yaml"):
        read_study(tmp_path / "study.yml")
    with pytest.raises(StudyError, match="did you mean 'quick'"):
        read_study("quik")
    with pytest.raises(StudyError, match="a folder"):
        read_study(tmp_path)


@pytest.mark.parametrize("root", [5, 1])
def test_the_suggested_root_works(root):
    with pytest.raises(StudyError) as refusal:
        study_from_mapping({"waveform": {"zc_root": root}})
    suggested = int(re.findall(r"\d+", refusal.value.cause)[-1])
    assert study_from_mapping({"waveform": {"zc_root": suggested}}).waveform.zc_root != root


def test_a_mapping_gets_the_same_checks():
    circle = {}
    circle["grid"] = circle
    for mapping, message in [
        ({"grid": {"tpnr_db": float("nan")}}, "config: grid.tpnr_db: must be a finite"),
        (yaml.safe_load("grid: {pdr_db: -6:3:6}"), "config: grid.pdr_db: .*-21786"),
        ({"seed": True}, "config: seed: expected a number"),
        (circle, "nested deeper"),
        (yaml.safe_load(LAUGHS), "more values"),
    ]:
        with pytest.raises(StudyError, match=message):
            study_from_mapping(mapping)


FOLLOWER = """
from ddsense.schemes.ofdm_symbol import OfdmSymbol
class Follower(OfdmSymbol):
    def __init__(self, link, options):
        pattern = "type1" if {condition} else "type2"
        super().__init__(link, options.model_copy(update={{"pilot_pattern": pattern}}))
"""


@pytest.mark.parametrize(
    ("key", "condition"),
    [
        ("nu_max_hz", "link.nu_max_hz > 1500"),
        ("nu_max_hz", "link.nu_max_hz == 1000"),
        ("tpnr_db", "link.noise_variance < 0.1"),
        ("pdr_db", "link.pdr == 1"),
    ],
)
def test_a_scheme_whose_frame_follows_the_grid_would_get_a_wrong_se(tmp_path, monkeypatch, key, condition):
    module = f"follower_{tmp_path.name[-1]}"
    (tmp_path / f"{module}.py").write_text(FOLLOWER.format(condition=condition))
    monkeypatch.syspath_prepend(tmp_path)
    grid = {"tpnr_db": [6, 12], "nu_max_hz": [0, 1000, 2000], "pdr_db": [-3, 0, 3], "mcs": [2, 4]}
    with pytest.raises(StudyError, match=f"at {key}=.*make the choice a variant"):
        study_from_mapping({"grid": grid, "schemes": {"mine": {"type": f"{module}:Follower"}}})
