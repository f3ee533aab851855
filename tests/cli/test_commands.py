import json
import re
import subprocess
import sys
from typing import NamedTuple

import pytest

import ddsense
from ddsense.cli import main
from ddsense.study import read_study, study_from_mapping

SMALL = """
seed: 5
waveform: {delay_bins: 61, doppler_bins: 1, zc_root: 20}
channel: {model: TDL-A, delay_spread_ns: 100}
grid: {tpnr_db: 12, nu_max_hz: [0, 1000], pdr_db: 0, mcs: [1, 2]}
schemes:
  lmmse: {type: ofdm_symbol, estimator: lmmse, pilot_pattern: type1}
  ofdm_symbol: {}
"""


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "small.yaml").write_text(SMALL)
    (tmp_path / "bad.yaml").write_text("seed: 1\nsead: 2\n")

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(arguments))
        return Outcome(stop.value.code, *capfd.readouterr())

    return run


def test_help_loads_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ddsense", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "pydantic", "dask", "xarray", "mlflow", "snakemake", "rich"}
    assert all(
        f"\n  {command} " in result.stdout for command in ("run", "init", "check", "point", "status", "ui")
    )


def test_version(cli):
    assert cli("--version") == (0, f"ddsense {ddsense.__version__}\n", "")


def test_init_writes_a_valid_study_and_never_overwrites(cli, tmp_path):
    assert cli("init", "new/a: #1 $x.yaml").code == 0
    assert read_study(tmp_path / "new/a: #1 $x.yaml").name == "a: #1 $x"
    refused = cli("init", "small.yaml")
    assert (refused.code, (tmp_path / "small.yaml").read_text()) == (2, SMALL)
    assert "already exists" in refused.err


def test_check_prints_the_study_on_stdout_and_the_rest_on_stderr(cli, tmp_path):
    (tmp_path / "small.yaml").write_text(SMALL + "sampling: {max_frames: 16}")
    code, out, err = cli("check", "small.yaml")
    assert (code, study_from_mapping(json.loads(out))) == (0, read_study("small.yaml"))
    assert [line.split()[:2] for line in err.splitlines()[1:3]] == [["lmmse", "4"], ["ofdm_symbol", "8"]]
    assert "warning: max_frames is 16" in err
    assert re.search(r"takes roughly .* on 3 cores .*frames", cli("check", "small.yaml", "--cores", "3").err)


def test_check_prints_the_same_json_in_few_lines_on_a_terminal(cli, monkeypatch):
    piped = cli("check", "small.yaml").out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    shown = cli("check", "small.yaml").out
    assert json.loads(shown) == json.loads(piped)
    assert shown.count("\n") < 16 < piped.count("\n")


def test_the_template_names_the_default_wherever_it_sets_another_value(cli, tmp_path):
    cli("init")
    lines = {line.split(":")[0].strip(): line for line in (tmp_path / "study.yaml").read_text().splitlines()}
    written, default = read_study("study.yaml").resolved(), study_from_mapping({}).resolved()
    for block in ("waveform", "channel", "grid", "sampling"):
        for key, value in default[block].items():
            assert written[block][key] == value or f"default is {value}" in lines[key]


@pytest.mark.parametrize("listed", [[0, 1, 2], [2, 3], [0], [1]])
def test_point_takes_the_schemes_own_l_max_or_the_nearest_that_the_study_lists(cli, tmp_path, listed):
    (tmp_path / "taps.yaml").write_text(f"schemes: {{dd_sensing: {{l_max: {listed}}}}}")
    flags = ["point", "--tpnr-db", "6", "--nu-max-hz", "500", "--mcs", "4", "--frames", "1", "--json"]
    own, chosen = (
        json.loads(cli(*flags, *study).out)["settings"]["options"]["l_max"]
        for study in ([], ["--study", "taps.yaml"])
    )
    assert chosen == min(listed, key=lambda l_max: abs(l_max - own))


def test_point_takes_one_setting_of_a_study_with_lists(cli, tmp_path):
    (tmp_path / "lists.yaml").write_text(SMALL.replace("delay_spread_ns: 100", "delay_spread_ns: [30, 100]"))
    flags = ["point", "--scheme", "lmmse", "--frames", "1", "--json", "--study", "lists.yaml"]
    assert "give one: delay_spread_ns=30 or delay_spread_ns=100" in cli(*flags).err
    printed = json.loads(cli(*flags, "--option", "delay_spread_ns=0.1 us").out)
    assert printed["settings"]["channel"]["delay_spread_ns"] == 100


def test_point_is_simulate_with_the_settings_of_the_study(cli):
    flags = "--scheme lmmse --tpnr-db 6 --nu-max-hz 500 --pdr-db -3 --mcs 4 --frames 50 --study small.yaml"
    flags = flags.split()
    expected = ddsense.simulate(
        "ofdm_symbol",
        tpnr_db=6,
        nu_max_hz=500,
        pdr_db=-3,
        mcs=4,
        frames=50,
        seed=5,
        waveform={"delay_bins": 61, "doppler_bins": 1, "zc_root": 20},
        channel={"model": "TDL-A", "delay_spread_ns": 100},
        options={"estimator": "lmmse", "pilot_pattern": "type1"},
    )
    printed = json.loads(cli("point", *flags, "--json").out)
    assert (printed["frames"], printed["block_errors"], printed["nmse"]) == (
        50,
        expected.block_errors,
        expected.nmse,
    )
    assert f"block errors  {expected.block_errors}\n" in cli("point", *flags).out
    assert json.loads(cli("point", *flags, "--json", "--seed", "6").out)["nmse"] != expected.nmse


@pytest.mark.parametrize(
    ("extra", "pattern"), [([], "type2"), (["--option", "pilot_pattern=Type1"], "type1")]
)
def test_point_picks_one_variant(cli, extra, pattern):
    out = cli(
        "point", "--scheme", "ofdm_symbol", "--study", "small.yaml", "--frames", "1", "--json", *extra
    ).out
    assert json.loads(out)["settings"]["options"]["pilot_pattern"] == pattern


def test_point_says_where_a_users_scheme_failed(cli, tmp_path):
    source = "import ddsense\nclass Broken(ddsense.Scheme):\n def receive(self, _):\n  yield {}['gain']"
    (tmp_path / "broken_scheme.py").write_text(source)
    code, _, err = cli("point", "--scheme", "broken_scheme:Broken", "--frames", "1")
    assert (code, err.count("\n")) == (1, 1)
    assert all(part in err for part in ("KeyError: 'gain'", "mcs=7", "broken_scheme.py:4"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("check bad.yaml", "bad.yaml:2: sead: unknown key; did you mean 'seed'?"),
        ("run bad.yaml", "bad.yaml:2: sead"),
        ("status bad.yaml", "bad.yaml:2: sead"),
        ("run small.yml", "did you mean 'small.yaml'?"),
        ("run small.yaml --profile slrum", "slrum"),
        ("ui --out nowhere", "nowhere"),
        ("init small.yaml/inner.yaml", "small.yaml"),
        ("point --scheme dd_sensng", "did you mean 'dd_sensing'?"),
        ("point --scheme lmse --study small.yaml", "labels are lmmse, ofdm_symbol"),
        ("point --mcs 29", "0 to 28"),
        ("point --tpnr-db nan", "tpnr_db"),
        ("point --nu-max-hz -1", "nu_max_hz"),
        ("point --option lmax=1", "did you mean 'l_max'?"),
        ("point --option l_max", "key=value"),
        ("point --option iterations=0", "--option: iterations: must be"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(cli, tmp_path, arguments, cause):
    code, out, err = cli(*arguments.split())
    assert code == (1 if arguments.startswith("init") else 2)  # the system refuses that one
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("error: ") and cause in err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bad.yaml", "small.yaml"]


@pytest.mark.parametrize("arguments", ["run --cores 0", "point --frames 0", "run --out small.yaml", "chek"])
def test_bad_flags_are_named(cli, arguments):
    code, _, err = cli(*arguments.split())
    assert code == 2
    assert arguments.split()[:2][-1] in err.splitlines()[-1]
