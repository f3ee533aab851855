"""What the keys of a valid study mean."""

import json
import math
import sys

import pytest

from ddsense.study import (
    StudyError,
    module_folders,
    read_study,
    study_from_mapping,
    study_from_snakemake,
    study_warnings,
)

OWN_SCHEME = """
from typing import Any
from ddsense import Scheme

class Mine(Scheme):
    class Options(Scheme.Options):
        window_us: float = 1.0
        taps: int = 1
        extra: Any = None

    variants = {"taps": (1, 3)}

    def receive(self, received):
        yield from ()
"""


def test_overrides_apply_key_by_key_and_read_back():
    study = study_from_mapping(
        {
            "grid": {"tpnr_db": 9, "mcs": [1, 2]},
            "sampling": {"max_frames": 100},
            "schemes": {
                "lmmse": {"type": "ofdm_symbol", "estimator": "LMMSE", "grid": {"pdr_db": 1}},
                "perfect_csi": {"sampling": {"mode": "optimum"}},
            },
        }
    )
    lmmse, ceiling = study.schemes.values()
    assert (lmmse.grid.tpnr_db, lmmse.grid.pdr_db, lmmse.options["estimator"]) == ((9,), (1,), "lmmse")
    assert (ceiling.sampling.mode, ceiling.sampling.max_frames) == ("optimum", 100)
    assert (lmmse.sampling.mode, ceiling.grid.pdr_db) == ("dense", (-math.inf,))
    assert study_from_mapping(json.loads(json.dumps(study.resolved(), allow_nan=False))) == study


@pytest.mark.parametrize(
    ("given", "bounds"), [({"max_frames": 4}, (4, 4)), ({"min_frames": 5000}, (5000, 5000))]
)
def test_a_default_frame_bound_gives_way(given, bounds):
    sampling = study_from_mapping({"sampling": given, "schemes": "dd_sensing"}).sampling
    assert (sampling.min_frames, sampling.max_frames) == bounds


def test_variants_and_their_candidates():
    slot = {"pilot_pattern": "Type 2", "dmrs_symbols": [4, 2]}
    wide = {"type": "dd_sensing", "l_max": 1}
    study = study_from_mapping({"schemes": ["dd_sensing", {"ofdm_slot": slot}, {"wide": wide}, "dd_turbo"]})
    assert list(study.setups("ofdm_slot")) == [f"pilot_pattern=type2 dmrs_symbols={n}" for n in (2, 4)]
    assert list(study.setups("dd_turbo")) == ["default"]
    assert study.setups("dd_sensing")["l_max=1"].options["l_max"] == 1
    assert study.candidates("dd_sensing", 0) == ["l_max=0"]
    assert study.candidates("dd_sensing", 1) == ["l_max=0", "l_max=1"]
    assert study.candidates("wide", 0) == ["l_max=1"]
    assert study.points("dd_sensing") == 3 * (1 + 4 * 2) * 4 * 29


def test_speed_and_carrier_frequency_give_the_doppler():
    study = study_from_mapping(
        {
            "grid": {"speed_kmh": [0, "29.9792458 m/s", 500], "carrier_frequency_ghz": "4000 MHz"},
            "schemes": {
                "dd_sensing": {"grid": {"carrier_frequency_ghz": 2}},
                "dd_turbo": {"grid": {"nu_max_hz": 7}},
            },
        }
    )
    assert study.grid.nu_max_hz == (0, 400, 1853.134)
    assert study.schemes["dd_sensing"].grid.nu_max_hz == (0, 200, 926.567)
    assert study.schemes["dd_turbo"].grid.nu_max_hz == (7,)


@pytest.mark.parametrize(
    ("given", "warning"),
    [
        ({"waveform": {"subcarrier_spacing_khz": 30, "cyclic_prefix_us": 2.3}}, "beyond the cyclic prefix"),
        ({"sampling": {"max_frames": 28}}, "no optimum can be settled"),
        ({"channel": {"model": "AWGN", "delay_spread_ns": 30}}, "no effect"),
        ({"channel": {"delay_spread_ns": 0.3}}, "0.3 us"),
        ({"grid": {"nu_max_hz": [0, 1, "2 kHz"]}}, "1 kHz"),
    ],
)
def test_warnings(given, warning):
    schemes = {"schemes": ["ofdm_symbol", "perfect_csi"]}
    assert study_warnings(study_from_mapping(schemes)) == []
    assert sum(warning in found for found in study_warnings(study_from_mapping(given | schemes))) == 1


def test_the_built_in_studies_are_valid():
    assert read_study("quick").name == "quick"
    assert read_study("paper").grid.size > read_study("quick").grid.size


def test_snakemake_files_are_read_again_and_layered(tmp_path):
    first, second = tmp_path / "a.yaml", tmp_path / "b.yaml"
    first.write_text("grid:\n  pdr_db: -6:3:6\n  mcs: 4\nschemes: [ofdm_symbol]\n")
    second.write_text("schemes: [dd_sensing]\ngrid: {mcs: 5}\n")
    study = study_from_snakemake([first, second], {"grid": {"tpnr_db": "1e1"}})
    assert (study.grid.pdr_db, study.grid.mcs, study.grid.tpnr_db) == ((-6, -3, 0, 3, 6), (5,), (10,))
    assert list(study.schemes) == ["dd_sensing"]
    assert study_from_snakemake([], {}) == read_study("quick")
    with pytest.raises(StudyError, match=r"^--config: grid\.mcs: "):
        study_from_snakemake([first], {"grid": {"mcs": "40"}})
    with pytest.raises(StudyError, match=r"a\.yaml:3: grid\.mcs: "):
        first.write_text("grid:\n  pdr_db: 0\n  mcs: 28\n")
        study_from_snakemake([first], {"mcs_table": 2})


def test_a_scheme_beside_the_study_file(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "beside_the_study.py").write_text(OWN_SCHEME)
    path = tmp_path / "s.yaml"
    path.write_text("schemes: [dd_sensing]")
    assert module_folders(read_study(path)) == []
    assert str(tmp_path) not in sys.path

    path.write_text(
        "schemes:\n  mine: {type: beside_the_study:Mine, window_us: 500 ns, extra: [1, 2.5, no idea]}"
    )
    study = read_study(path)
    options = study.schemes["mine"].options
    assert (options["window_us"], options["taps"], options["extra"]) == (0.5, [1, 3], [1, 2.5, "no idea"])
    assert module_folders(study) == [tmp_path]
    assert str(tmp_path) in sys.path


@pytest.mark.parametrize(
    ("shared", "own", "warned"),
    [
        ({}, {}, True),
        ({"speed_kmh": 30, "carrier_frequency_ghz": 4}, {"nu_max_hz": 100}, True),
        ({"speed_kmh": 30, "carrier_frequency_ghz": 4}, {}, False),
    ],
)
def test_a_schemes_own_carrier_frequency_without_speeds_gets_a_warning(shared, own, warned):
    schemes = {"dd_sensing": {"grid": own | {"carrier_frequency_ghz": 28}}, "perfect_csi": {}}
    found = study_warnings(study_from_mapping({"grid": shared, "schemes": schemes}))
    assert found == ["dd_sensing: carrier_frequency_ghz has no effect without speed_kmh"] * warned
