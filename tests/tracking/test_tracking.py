import hashlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from made_up_cubes import HOSTILE, results_of, up_to, waterfall, write_folder

from ddsense.ledger.fingerprint import read_afresh
from ddsense.tracking import track
from ddsense.tracking.runs import study_run
from ddsense.tracking.store import opened_store
from ddsense.tracking.ui import serve_ui
from ddsense.tracking.views import store_views

NAME = "it's 100% <b>?#"
STUDY = {
    "name": NAME,
    "grid": {"tpnr_db": [-1.5, 12], "nu_max_hz": [0, 2000], "pdr_db": 0, "mcs": [0, 4, 8]},
    "schemes": {HOSTILE: {"type": "ofdm_symbol", "pilot_pattern": "type2"}, "perfect_csi": {}},
}
LEVELS = {"study": 1, "scheme": 2, "optimum": 8}
LINK = up_to(lambda label, point: -1 if point.tpnr_db < 0 else 4 if point.nu_max_hz else 8)
TRACK_QUIETLY = """
import pathlib, sys
from ddsense.tracking import track
assert track(pathlib.Path(sys.argv[1]))
from mlflow.telemetry import get_telemetry_client
assert get_telemetry_client() is None
"""


@pytest.fixture(autouse=True)
def local_store(monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


def write_study(out, **changes):
    folder = write_folder(out, STUDY | changes, LINK, figures=False)
    (folder / "figures").mkdir(exist_ok=True)
    (folder / "figures" / "se_vs_doppler.csv").write_text("first")
    return folder


@pytest.fixture(scope="module")
def empty_store(tmp_path_factory):
    """Creating a database takes seconds, so the tests copy one."""
    out = tmp_path_factory.mktemp("store")
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        with opened_store(out):
            return out / "mlflow.db"


@pytest.fixture
def out(tmp_path, empty_store):
    folder = tmp_path / "é 100%41 #"
    folder.mkdir()
    shutil.copy(empty_store, folder)
    return folder


def stored(out):
    with opened_store(out) as (client, experiment):
        return client, client.search_runs([experiment])


def levels(runs):
    return Counter(run.data.tags["level"] for run in runs if run.info.status == "FINISHED")


def the_study(runs):
    (run,) = (run for run in runs if run.data.tags["level"] == "study")
    return run


def artifact(client, run, name, tmp_path):
    return Path(client.download_artifacts(run.info.run_id, name, str(tmp_path))).read_text(encoding="utf-8")


def test_a_study_its_schemes_and_their_optima_are_nested_runs(out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = write_study(out)
    assert track(folder)
    client, runs = stored(out)
    assert levels(runs) == LEVELS
    assert [path.name for path in tmp_path.iterdir()] == [out.name]
    named = {run.info.run_name: run for run in runs}
    study, scheme, best = named[NAME], named[HOSTILE], named[f"{HOSTILE} 12 dB 2000 Hz"]
    assert best.data.tags["mlflow.parentRunId"] == study.info.run_id
    assert scheme.data.tags["mlflow.parentRunId"] == study.info.run_id
    assert study.data.tags["mlflow.source.git.commit"]
    assert all(run.data.params["channel.delay_spread_ns"] == "300" for run in runs)
    assert {
        "report.html",
        "optimum.csv",
        "required_tpnr.csv",
        "gain.csv",
        "claims.csv",
        "study.yaml",
        "figures",
    } == {item.path for item in client.list_artifacts(study.info.run_id)}

    table = pd.read_csv(folder / "optimum.csv").set_index(["scheme", "tpnr_db", "nu_max_hz"]).se[HOSTILE]
    assert best.data.metrics["se"] == pytest.approx(table[12, 2000]) and best.data.params["mcs"] == "4"
    for key, expected in {
        "se_vs_doppler/12dB": {0: table[12, 0], 2000: table[12, 2000]},
        "se_vs_tpnr/0Hz_step_0.01": {-150: 0, 1200: table[12, 0]},
    }.items():
        history = client.get_metric_history(scheme.info.run_id, key)
        assert {metric.step: metric.value for metric in history} == pytest.approx(expected)
    assert "pdr_db" not in named["perfect_csi 12 dB 0 Hz"].data.metrics
    assert named[f"{HOSTILE} -1.5 dB 0 Hz"].data.tags["status"] == "infeasible"


def test_mlflows_default_experiment_keeps_its_files_beside_the_store(out, empty_store):
    assert (
        stored(out)[0].get_experiment("0").artifact_location == f"{empty_store.parent.as_uri()}/mlartifacts/0"
    )


def test_a_rerun_adds_nothing_but_new_figures_and_other_settings_add_a_run(out, tmp_path):
    folder = write_study(out)
    assert track(folder)
    before = {run.info.run_id for run in stored(out)[1]}
    (folder / "figures" / "se_vs_doppler.csv").write_text("redrawn")
    assert track(folder)
    client, runs = stored(out)
    assert {run.info.run_id for run in runs} == before
    assert artifact(client, the_study(runs), "figures/se_vs_doppler.csv", tmp_path) == "redrawn"

    assert track(write_study(out, channel={"delay_spread_ns": 100})) and track(folder)
    studies = [run for run in stored(out)[1] if run.data.tags["level"] == "study"]
    spreads = {run.info.run_name: run.data.params["channel.delay_spread_ns"] for run in studies}
    assert spreads == {NAME: "300", f"{NAME} (2)": "100"}
    assert len({run.data.tags["mlflow.runColor"] for run in studies}) == 2


def test_an_interrupted_log_is_completed_without_duplicates(out, monkeypatch):
    folder, (client, _) = write_study(out), stored(out)
    finish, calls = type(client).set_terminated, []

    def finish_a_few(self, run_id):
        calls.append(run_id)
        if len(calls) == 7:
            raise OSError("No space left on device")
        finish(self, run_id)

    monkeypatch.setattr(type(client), "set_terminated", finish_a_few)
    assert not track(folder)
    assert track(folder)
    client, runs = stored(out)
    assert levels(runs) == LEVELS and len(runs) == sum(LEVELS.values())
    assert (
        len(client.get_metric_history(the_study(runs).info.run_id, "perfect_csi/se_vs_doppler_at_12dB")) == 2
    )


def test_artifacts_follow_a_moved_folder_and_lost_ones_come_back(out, tmp_path):
    assert track(write_study(out))
    shutil.rmtree(out / "mlartifacts")
    assert track(out / NAME) and track(write_study(out, name="other", seed=2))
    moved = out.rename(tmp_path / "moved here")
    assert track(moved / NAME)
    client, runs = stored(moved)
    named = {run.info.run_name: run for run in runs}
    assert "seed: 2" in artifact(client, named["other"], "study.yaml", tmp_path)
    assert levels(runs)["study"] == 2 and not out.exists()
    assert "seed: 1" in artifact(client, named[NAME], "study.yaml", tmp_path)


def test_a_damaged_store_costs_no_results(tmp_path, capsys, free_port):
    folder = write_study(tmp_path)
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    (tmp_path / "mlflow.db").write_text("not a database")
    assert not track(folder)
    assert "delete it" in capsys.readouterr().err
    with pytest.raises(ValueError, match="delete it"):
        serve_ui(tmp_path, free_port)
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before


def test_a_question_mark_in_the_path_never_puts_the_store_elsewhere(out, tmp_path):
    renamed = out.rename(tmp_path / "why?")
    track(write_study(renamed))
    assert list(tmp_path.iterdir()) == [renamed]


def test_a_server_that_is_down_is_a_warning_without_the_password(tmp_path, monkeypatch, capsys):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@{address}")
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        assert not track(write_study(tmp_path))
    warning = capsys.readouterr().err
    assert address in warning and "secret" not in warning
    assert not (tmp_path / "mlflow.db").exists()


def test_the_ui_names_what_is_wrong(tmp_path, free_port):
    with pytest.raises(ValueError, match="no results in"):
        serve_ui(tmp_path, free_port)
    with socket.create_server(("127.0.0.1", free_port)), pytest.raises(ValueError, match="in use"):
        serve_ui(tmp_path, free_port)


@pytest.mark.slow
def test_two_studies_can_create_the_store_at_once_and_telemetry_is_off(tmp_path):
    folders = [write_study(tmp_path, name=name) for name in ("one", "two")]
    # Without the variables by which MLflow sees that it is being tested, and keeps quiet by itself.
    environment = {name: os.environ[name] for name in ("PATH", "HOME")}
    processes = [
        subprocess.Popen([sys.executable, "-c", TRACK_QUIETLY, path], env=environment) for path in folders
    ]
    assert [process.wait() for process in processes] == [0, 0]
    assert levels(stored(tmp_path)[1]) == {level: 2 * count for level, count in LEVELS.items()}


@contextmanager
def running_ui(out, port):
    command = [sys.executable, "-m", "ddsense", "ui", "--out", out, "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as ui:
        try:
            link = next(line.split()[-1] for line in ui.stdout if "Studies:" in line)
            family = psutil.Process(ui.pid).children(recursive=True)
            yield link, family
        finally:
            ui.send_signal(signal.SIGTERM)
    assert ui.returncode == 0


@pytest.mark.slow
def test_the_ui_shows_a_moved_folder_and_its_server_takes_runs(
    out, tmp_path, free_port, browser, monkeypatch
):
    assert track(write_study(out))
    moved = out.rename(tmp_path / "moved")
    with running_ui(moved, free_port) as (link, family):
        listening = [
            found for process in family for found in process.net_connections() if found.status == "LISTEN"
        ]
        assert {tuple(found.laddr) for found in listening} == {("127.0.0.1", free_port)}

        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{free_port}")
        elsewhere = write_study(tmp_path / "elsewhere", name="remote")
        assert track(elsewhere) and track(elsewhere)
        assert not (elsewhere.parent / "mlflow.db").exists()
        _, runs = stored(elsewhere.parent)
        assert levels(runs) == {level: 2 * count for level, count in LEVELS.items()}

        page = browser.new_page(viewport={"width": 1600, "height": 900})
        page.route(
            lambda url: not url.startswith(f"http://127.0.0.1:{free_port}/"), lambda route: route.abort()
        )
        page.goto(link)
        for name in (NAME, "remote"):
            page.get_by_role("link", name=name, exact=True).wait_for(timeout=90_000)
        (first,) = (run for run in runs if run.info.run_name == NAME)
        served = page.request.get(
            f"http://127.0.0.1:{free_port}/get-artifact?run_id={first.info.run_id}&path=optimum.csv"
        )
        assert served.body() == (moved / NAME / "optimum.csv").read_bytes()
    assert not psutil.wait_procs(family, timeout=10)[1]


@pytest.mark.parametrize("purged", [False, True], ids=["deleted", "deleted and collected"])
def test_a_deleted_study_is_logged_again_without_doubling_its_children(out, purged):
    folder = write_study(out)
    assert track(folder)
    client, runs = stored(out)
    client.delete_run(the_study(runs).info.run_id)
    if purged:
        client._tracking_client.store._hard_delete_run(the_study(runs).info.run_id)  # as `mlflow gc` does
    else:
        for run in runs:  # as the first release logged them
            if run.data.tags["level"] != "study":
                client.delete_tag(run.info.run_id, "ddsense.parent_key")
    assert track(folder)
    assert levels(stored(out)[1]) == levels(runs)


@pytest.mark.slow
def test_the_advice_for_a_deleted_experiment_works_from_any_folder(out, tmp_path, capsys):
    folder = write_study(out)
    with opened_store(out) as (client, experiment):
        client.delete_experiment(experiment)
    assert not track(folder)
    advice = capsys.readouterr().err.split("`")[1]
    subprocess.run(advice, shell=True, check=True, cwd=tmp_path)
    assert track(folder)
    assert list(tmp_path.iterdir()) == [out]


def test_mlflows_variables_choose_the_experiment_and_its_files_follow_a_move(out, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "/Shared/it's ours")
    assert track(write_study(out))
    monkeypatch.delenv("MLFLOW_EXPERIMENT_NAME")
    moved = out.rename(tmp_path / "moved")
    client, runs = stored(moved)
    assert not runs
    monkeypatch.setenv(
        "MLFLOW_EXPERIMENT_ID", client.get_experiment_by_name("/Shared/it's ours").experiment_id
    )
    assert "seed: 1" in artifact(client, the_study(stored(moved)[1]), "study.yaml", tmp_path)


def test_a_large_study_has_a_table_of_optima_in_place_of_their_runs(out, monkeypatch):
    monkeypatch.setattr("ddsense.tracking.runs.MAX_CHILD_RUNS", 11)
    folder = write_study(out)
    assert track(folder) and track(folder)
    client, runs = stored(out)
    assert "optimum" not in levels(runs) and levels(runs)["scheme"] == 2
    study = the_study(runs).info
    logged = client.load_table(study.experiment_id, "optima.json", [study.run_id])
    expected = pd.read_csv(folder / "optimum.csv")
    assert logged.scheme.tolist() == expected.scheme.tolist()
    assert logged.se.tolist() == pytest.approx(expected.se.tolist())
    curves = {key for run in runs for key in run.data.metrics if key.startswith("se_vs_")}
    assert curves == {"se_vs_doppler/12dB", "se_vs_tpnr/2000Hz_step_0.01"}

    # Other numbers still make another run.
    other = up_to(lambda label, point: 8 if not point.nu_max_hz else -1 if point.tpnr_db < 0 else 4)
    assert track(write_folder(out, STUDY, other, figures=False))
    assert levels(stored(out)[1])["study"] == 2


def test_with_an_amplifier_mlflow_ranks_by_the_net_gain_as_the_report_does(out):
    """Spreading needs more TPNR here than plain OFDM, and saves more than that in back-off."""

    def link(label, point):
        return waterfall("dd_turbo", point._replace(tpnr_db=point.tpnr_db - 0.5 * (label == "dft")))

    def gains_view():
        with opened_store(out) as (client, experiment):
            store_views(client, experiment)
            view = json.loads(client.get_experiment(experiment).tags["mlflow.sharedViewState.ddsense-gains"])
            runs = client.search_runs(
                [experiment], view["searchFilter"], order_by=[f"{view['orderByKey']} DESC"]
            )
        assert view["selectedColumns"][0] == view["orderByKey"]
        return [(run.data.params["study"], run.data.params["scheme"]) for run in runs]

    study = {
        "waveform": {"prbs": 6},
        "grid": {"mcs": 4, "nu_max_hz": 0},
        "sampling": {"mode": "compare", "tolerance_db": 0.3},
        "schemes": {
            "ofdm": "perfect_csi",
            "same": "perfect_csi",
            "dft": {"type": "perfect_csi", "precoder": "dft"},
        },
    }
    assert track(write_folder(out, study | {"name": "ideal"}, link, figures=False))
    assert gains_view() == [("ideal", "same"), ("ideal", "dft")]
    folder = write_folder(out, study | {"name": "rapp", "amplifier": {"model": "rapp"}}, link, figures=False)
    assert track(folder)
    ranking = gains_view()
    assert (ranking[0], ranking[-1]) == (("rapp", "dft"), ("ideal", "dft"))

    row = pd.read_csv(folder / "gain.csv").query("scheme == 'dft' and baseline == 'ofdm'").iloc[0]
    assert row.gain_db < 0 < row.net_gain_db
    (metrics,) = (run.data.metrics for run in stored(out)[1] if run.info.run_name == "rapp")
    key = f"dft/net_gain_db_over_ofdm_at_{row.peak_se:.2f}"
    logged = [metrics[key + end] for end in ("", "_low", "_high", "_vs_doppler")]
    assert logged == pytest.approx([row.net_gain_db, row.net_gain_low, row.net_gain_high, row.net_gain_db])
    assert metrics[key.replace("net_", "")] == pytest.approx(row.gain_db)


WEIGHTED = """
from ddsense.schemes.ofdm_symbol import OfdmSymbol

class Weighted(OfdmSymbol):
    class Options(OfdmSymbol.Options):
        weights: str = ""
"""


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_files_of_one_name_are_told_apart_by_their_hashes(tmp_path, monkeypatch):
    (tmp_path / "weighted.py").write_text(WEIGHTED)
    monkeypatch.syspath_prepend(tmp_path)
    file, rng, of_weights = tmp_path / "paths.npz", np.random.default_rng(1), set()
    study = {
        "channel": {"file": str(file)},
        "grid": {"tpnr_db": 12, "nu_max_hz": 0, "pdr_db": 0, "mcs": 4},
        "schemes": {"mine": {"type": "weighted:Weighted", "weights": "weights.npy"}},
    }
    for _ in range(2):
        gains = rng.normal(size=(64, 2)) + 1j * rng.normal(size=(64, 2))
        np.savez(file, gains=gains, delays_s=np.tile([0, 1e-7], (64, 1)), dopplers_hz=np.zeros((64, 2)))
        np.save(tmp_path / "weights.npy", gains)
        read_afresh()
        logged = study_run(results_of(study, LINK))
        hashes = {run.params["channel.file_sha256"] for run in (logged, *logged.children)}
        assert hashes == {hashlib.sha256(file.read_bytes()).hexdigest()}
        of_weights |= {run.params["file_hashes"] for run in logged.children}
    assert len(of_weights) == 2
    assert "channel.file_sha256" not in study_run(results_of(STUDY, LINK)).params
