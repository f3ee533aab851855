"""`ddsense.run`, from a script and from a notebook."""

import signal
import sys

import nbformat
import numpy as np
import pandas as pd
import psutil
import pytest
from nbclient import NotebookClient

import ddsense
from ddsense.study import read_study, study_from_mapping
from ddsense.workflow.python import _Relay as Relay
from ddsense.workflow.resume import leave_study_file

BREAKS_WHEN_RUN = """
from ddsense.schemes.ofdm_symbol import OfdmSymbol

class Broken(OfdmSymbol):
    def receive(self, received):
        raise KeyError("gain")
"""


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"study": {"grid": {"tpnr": 12}}}, "study: grid.tpnr: unknown key; did you mean 'tpnr_db'"),
        ({"study": {"grid": {"mcs": np.arange(20, 30)}}}, "MCS 29 is outside table 1"),
        ({"study": "quik"}, "did you mean 'quick'"),
        ({"study": ["quick"]}, "must be a path, quick, paper or a dict"),
        ({"cores": 0}, "cores must be an integer of at least 1"),
        ({"profile": "slrum"}, "slrum"),
    ],
)
def test_bad_input_raises_the_commands_message_and_leaves_nothing(tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        ddsense.run(**arguments)
    assert not list(tmp_path.iterdir())


def test_a_class_that_workers_cannot_import_is_refused(monkeypatch):
    from ddsense.schemes.ofdm_symbol import OfdmSymbol

    mine = type("Mine", (OfdmSymbol,), {"__module__": "__main__"})
    monkeypatch.setattr(sys.modules["__main__"], "Mine", mine, raising=False)
    with pytest.raises(ValueError, match=r"schemes\.mine: workers cannot import"):
        ddsense.run({"schemes": {"mine": {"type": mine}}})


@pytest.mark.slow
def test_a_failed_step_raises_its_message_after_the_studys_warnings(tmp_path):
    (tmp_path / "breaks_when_run.py").write_text(BREAKS_WHEN_RUN)
    study = {
        "waveform": {"delay_bins": 12, "subcarrier_spacing_khz": 30},
        "grid": {"tpnr_db": 12, "nu_max_hz": 0, "mcs": range(2)},
        "schemes": {"mine": {"type": "breaks_when_run:Broken"}},
    }
    with (
        pytest.warns(UserWarning, match="cyclic_prefix_us is not given"),
        pytest.raises(RuntimeError, match=r"(?s)^simulate: .*KeyError: 'gain'.*simulate-0\.log$"),
    ):
        ddsense.run(study, cores=1)


@pytest.mark.slow
def test_an_interrupted_run_of_a_dict_leaves_a_file_to_resume_from(tmp_path, monkeypatch):
    def interrupt(*_):
        for child in psutil.Process().children(recursive=True):
            if child not in others:
                child.send_signal(signal.SIGINT)
        raise KeyboardInterrupt

    others = psutil.Process().children(recursive=True)
    monkeypatch.setattr(Relay, "__call__", interrupt)
    study = {"waveform": {"prbs": 2}, "grid": {"tpnr_db": 12, "mcs": [0, 1]}, "schemes": ["perfect_csi"]}
    with pytest.raises(KeyboardInterrupt):
        ddsense.run(study, cores=1)
    assert not (tmp_path / "results/my-study/cubes.zarr").exists()
    assert read_study("results/my-study/study.yaml") == study_from_mapping(study)


def test_the_study_file_of_earlier_results_stays_theirs(tmp_path):
    earlier, later = (study_from_mapping({"seed": seed, "schemes": ["perfect_csi"]}) for seed in (1, 2))
    leave_study_file(earlier, tmp_path)
    (tmp_path / "cubes.zarr").mkdir()
    leave_study_file(later, tmp_path)
    assert [read_study(name) for name in ("study.yaml", "unfinished.yaml")] == [earlier, later]


@pytest.mark.slow
def test_the_notebook_runs(repository, tmp_path):
    notebook = nbformat.read(repository / "docs/first-study.ipynb", as_version=4)
    # Over files in the scratch folder, and not over ports.
    client = NotebookClient(notebook, timeout=900, resources={"metadata": {"path": str(tmp_path)}})
    client.create_kernel_manager().transport = "ipc"
    client.execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    printed = "".join(output.get("text", "") for output in outputs)
    assert "\r" in printed and "Drawing the figures" in printed and "Select jobs" not in printed
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2

    folder = tmp_path / "results/first-study"
    stored = pd.read_csv(folder / "gain.csv", dtype={"note": str}).fillna({"note": ""})
    pd.testing.assert_frame_equal(stored, ddsense.open_results(folder).gain(), check_dtype=False)
    assert stored.status.tolist() == ["settled"] * 4
    assert (tmp_path / "results/mlflow.db").is_file()
