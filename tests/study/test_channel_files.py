"""Files of paths, trains and offsets in a study, from its reading to its results."""

import json
import shutil

import pytest
from made_up_cubes import waterfall, write_folder
from path_files import rays, save

import ddsense
from ddsense.cli import main
from ddsense.cubes.reading import Results, read_cubes
from ddsense.ledger.store import setup_key
from ddsense.montecarlo.loop import SchemeError, run_frames
from ddsense.report.figures import draw
from ddsense.report.page import write_report
from ddsense.study import StudyError, read_study, study_from_mapping, study_warnings, study_yaml
from ddsense.workflow.request import Request

ONE = {"waveform": {"prbs": 4}, "schemes": ["perfect_csi"]}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site").mkdir()
    save("site/a.npz", **rays(antennas=2, fastest_hz=700.5))
    save("site/b.npz", **rays(antennas=2, seed=1))
    save("a.npz", **rays())


def setup_of(**channel):
    return study_from_mapping(ONE | {"channel": channel}).setups("perfect_csi")["default"]


def test_a_file_is_found_beside_the_study_and_gives_its_antennas_and_doppler(tmp_path):
    (tmp_path / "site/s.yaml").write_text("channel: {file: a.npz}")
    study = read_study("site/s.yaml")
    assert study.channel.file == str(tmp_path / "site/a.npz")
    assert (study.channel.name, study.grid.nu_max_hz) == ("a.npz (2 antennas)", (701,))
    assert [text for text in study_warnings(study) if "file" in text] == []


@pytest.mark.parametrize(
    ("channel", "names"),
    [
        ({"file": ["site/a.npz", "site/b.npz"]}, ["a.npz (2 antennas)", "b.npz (2 antennas)"]),
        ({"file": "site/a.npz", "rx_antennas": [1, 2]}, ["a.npz", "a.npz (2 antennas)"]),
        ({"file": "a.npz", "normalize": ["set", "frame"]}, ["a.npz", "a.npz (frames of equal power)"]),
        ({"model": ["high speed train", "hst_sfn", "TDL-D"]}, ["HST", "HST-SFN", "TDL-D 300 ns"]),
        ({"model": "HST", "frequency_offset_hz": [0, "0.4 kHz"]}, ["HST", "HST (400 Hz offset)"]),
    ],
)
def test_lists_of_settings_read_back(tmp_path, channel, names):
    study = study_from_mapping(ONE | {"channel": channel})
    assert [setting.channel.name for setting in study.swept.settings] == names
    (tmp_path / "site/study.yaml").write_text(study_yaml(study))
    assert read_study("site/study.yaml") == study


@pytest.mark.parametrize(
    ("channel", "refusal"),
    [
        ({"file": "c.npz"}, r"channel.file: .*c.npz: there is no such file"),
        ({"file": "c.npz", "rx_antennas": 1}, r"channel.file: .*c.npz: there is no such file"),
        ({"file": "a.npz", "rx_antennas": 2}, "channel.rx_antennas: .*gains for 1"),
        ({"file": ["a.npz", "site/a.npz"]}, "channel.file: two files have the same name"),
        ({"file": ["a.npz", "site/b.npz"]}, "give rx_antennas"),
        ({"file": ["a.npz", "none"]}, "channel.file"),
        ({"normalize": "frame"}, "channel.normalize: normalize needs a file"),
        ({"model": "file"}, "channel.model: model needs a file"),
        ({"frequency_offset_hz": "27 kHz"}, "channel.frequency_offset_hz: .*reach 31000 Hz"),
    ],
)
def test_refusals(channel, refusal):
    with pytest.raises(StudyError, match=refusal):
        study_from_mapping(ONE | {"channel": channel})


def test_a_file_at_several_dopplers_gets_a_warning():
    study = study_from_mapping(ONE | {"channel": {"file": "a.npz"}, "grid": {"nu_max_hz": [950, 1000]}})
    assert study_warnings(study) == ["the file's paths are the same at every nu_max_hz"]


def test_each_file_of_a_list_has_its_own_largest_shift():
    channel = {"file": ["site/a.npz", "site/b.npz"]}
    study = study_from_mapping(ONE | {"channel": channel})
    setups = [each.setups("perfect_csi")["default"] for each in study.each_setting()]
    assert [setup.build(study.grid.corners[-1]).link.nu_max_hz for setup in setups] == [700.5, 1000]
    assert study_warnings(study) == []
    static = study_from_mapping(ONE | {"channel": {"file": "a.npz"}, "grid": {"nu_max_hz": 0}})
    assert "does not change the file's shifts" in study_warnings(static)[0]


def test_the_report_shows_the_files_from_the_cubes_alone(tmp_path):
    grid = {"tpnr_db": 12, "pdr_db": 0, "mcs": [2, 6]}
    keys = {"channel": {"file": ["site/a.npz", "site/b.npz"]}, "grid": grid, "waveform": {"prbs": 12}}
    folder = write_folder(
        tmp_path, keys | {"schemes": ["dd_sensing", "ofdm_symbol"]}, waterfall, figures=False
    )
    shutil.rmtree("site")
    cubes, page = folder / "cubes.zarr", folder / "report.html"
    write_report(cubes, folder / "claims.csv", folder / "figures", page)
    shown = page.read_text(encoding="utf-8")
    assert all(
        text in shown for text in ("b.npz (2 antennas)</caption>", "±700 Hz", "±1,000 Hz", "largest shift")
    )
    assert set(ddsense.open_results(folder).claims.verdict) == {"undecided"}
    results = read_cubes(cubes)
    table = draw(results, "path_profile").table
    assert table.groupby("file").doppler_hz.min().tolist() == pytest.approx([-700.5, -1000], rel=0.02)
    assert (10 ** (table.power_db / 10))[table.delay_ns.notna()].sum() == pytest.approx(2)
    del results.tree.attrs["path_files"]  # as in the cubes of 0.3.0
    assert draw(Results(results.tree), "path_profile") is None


def test_check_shows_what_was_understood_of_each_file(tmp_path, capsys):
    save("two.npz", [[1j, 0.1]], [[0, 1e-6]], [[-300, 0]])
    (tmp_path / "s.yaml").write_text(json.dumps(ONE | {"channel": {"file": ["two.npz", "a.npz"]}}))
    with pytest.raises(SystemExit, match="0"):
        main(["check", "s.yaml"])
    printed = capsys.readouterr()
    assert json.loads(printed.out)["channel"]["rx_antennas"] == 1
    two, other, _ = printed.err.split("\n\n")
    assert "RMS delay spread    99 ns" in two
    assert "a.npz is read as:\n  Frames              64;" in other
    rows = [line.partition("|")[2] for line in two.splitlines() if "|" in line]
    assert rows[:4] == ["█", "█", *["█" + 61 * " " + "█"] * 2]
    assert rows[4:] == ["█", "█", *["█" + 30 * " " + "█"] * 2]


def test_the_ledgers_key_follows_the_content_and_not_the_place():
    key = setup_key(setup_of(file="a.npz"))
    assert setup_key(setup_of(file=shutil.copy("a.npz", "site/moved.npz"))) == key
    assert setup_key(setup_of(file="a.npz", normalize="frame")) != key
    assert setup_key(setup_of(file=save("a.npz", **rays(seed=5)))) != key


def test_a_file_that_changes_during_a_run_is_not_mixed_in(tmp_path):
    study = study_from_mapping(ONE | {"channel": {"file": "a.npz"}})
    request, setup = Request.of(study, tmp_path), study.setups("perfect_csi")["default"]
    for seed in range(10, 50):  # until this process has forgotten it, as a new worker has
        setup_of(file=save("a.npz", **rays(frames=1, seed=seed)))
    assert Request.of(request.open_study(), tmp_path).digest != request.digest
    with pytest.raises(ValueError, match="changed during the run"):
        request.open_unchanged_study()
    with pytest.raises(SchemeError, match="changed during the run"):
        run_frames(setup, study.schemes["perfect_csi"].grid.corners[:1], 0, 1)


@pytest.mark.slow
def test_workers_read_the_files_and_the_results_open_without_them(tmp_path):
    grid = {"tpnr_db": [6, 12], "nu_max_hz": 1000, "pdr_db": 0, "mcs": [2, 6]}
    link = {"waveform": {"prbs": 12}, "channel": {"file": ["site/a.npz", "site/b.npz"]}}
    study = link | {
        "grid": grid,
        "sampling": {"min_frames": 64, "max_frames": 64},
        "schemes": ["dd_sensing", "ofdm_symbol"],
    }
    with pytest.warns(UserWarning, match="shifts, which reach 700 Hz"):
        ddsense.run(study, cores=1)
    alone = ddsense.simulate(
        "ofdm_symbol",
        **{"tpnr_db": 6, "nu_max_hz": 1000, "mcs": 6, "frames": 64, "waveform": link["waveform"]},
        channel={"file": "site/b.npz"},
        options={"pilot_pattern": "type2"},
    )
    shutil.rmtree("site")
    results = ddsense.open_results("results/my-study")
    errors = results.cubes["ofdm_symbol"].block_errors.sel(
        tpnr_db=6, mcs=6, file=str(tmp_path / "site/b.npz")
    )
    assert 0 < alone.block_errors == errors.sel(variant="pilot_pattern=type2").item()
    assert "On a.npz (2 antennas)" in results.answer
    assert "Frames draw their paths from that file" in (tmp_path / "results/my-study/report.html").read_text()
