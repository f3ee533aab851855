import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ddsense
from ddsense.ledger.fingerprint import hash_code, read_afresh
from ddsense.study import study_from_mapping
from ddsense.workflow.request import Request

SCHEMES = ("dd_sensing", "dd_turbo", "ofdm_symbol")
FILES = {
    "rx/__init__.py": "",
    "rx/main.py": '"""Mine."""\nimport numpy\nfrom . import helper\ndef f():\n import shared\n return 1\n',
    "rx/helper.py": 'WEIGHTS = "weights.npy", "nets", "a.pth"\nGAIN = 2\n',
    "rx/unused.py": "",
    "rx/weights.npy": "1",
    "rx/nets/a.pth": "1",
    "rx/results.csv": "1",
    "shared.py": "import rx.main\nLIMIT = 3\n",
}


def run(code, folder):
    """In a process of its own, since a process reads each file once."""
    return subprocess.run([sys.executable, "-c", code], cwd=folder, check=True, stdout=subprocess.PIPE).stdout


@pytest.fixture
def hash_of_user_code(tmp_path, monkeypatch):
    def hashed(changes):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        for name, text in (FILES | changes).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
        with monkeypatch.context() as patch:
            patch.syspath_prepend(folder)
            read_afresh()
            return hash_code("rx.main")

    return hashed


@pytest.mark.parametrize(
    ("file", "old", "new", "matters"),
    [
        ("rx/main.py", "Mine.", "Mine, and better.", False),
        ("rx/main.py", "return 1", "return (\n        1  # one\n    )", False),
        ("rx/main.py", "def f():", 'def f():\n """New."""', False),
        ("rx/unused.py", "", "x = 1", False),
        ("rx/results.csv", "1", "2", False),
        ("rx/main.py", "return 1", "return 1.0", True),
        ("rx/helper.py", "GAIN = 2", "GAIN = 3", True),
        ("rx/__init__.py", "", "x = 1", True),
        ("rx/weights.npy", "1", "2", True),
        ("rx/nets/a.pth", "1", "2", True),
        ("shared.py", "3", "4", True),
    ],
)
def test_a_users_code_matters_and_its_comments_do_not(hash_of_user_code, file, old, new, matters):
    assert (hash_of_user_code({}) != hash_of_user_code({file: FILES[file].replace(old, new)})) == matters


def test_a_file_that_an_option_names_matters(tmp_path):
    (tmp_path / "mine.py").write_text("")
    code = (
        "from ddsense.ledger.store import *; from ddsense.montecarlo.setup import *\n"
        "print(setup_key(Setup('mine:Net', {'weights': 'a.keras'}, Waveform(), Channel(), 1, 1)))"
    )
    keys = []
    for weights in "121":
        (tmp_path / "a.keras").write_text(weights)
        keys.append(run(code, tmp_path))
    assert keys[0] == keys[2] != keys[1]


def test_a_second_run_from_one_process_sees_an_edit(tmp_path, monkeypatch):
    module = tmp_path / "edited.py"
    module.write_text("from ddsense.schemes.dd_turbo import *\n")
    monkeypatch.syspath_prepend(tmp_path)
    study = study_from_mapping({"schemes": {"mine": {"type": "edited:DDTurbo"}}})
    first, again = (Request.of(study, tmp_path).digest for _ in range(2))
    module.write_text(module.read_text() + "x = 1\n")
    assert first == again != Request.of(study, tmp_path).digest


def test_an_edit_to_the_package_voids_just_the_schemes_that_use_it(tmp_path):
    package = tmp_path / "ddsense"
    shutil.copytree(Path(ddsense.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    code = (
        f"import json, ddsense.ledger.fingerprint as f; print(json.dumps([*map(f.fingerprint, {SCHEMES})]))"
    )
    prints = [json.loads(run(code, tmp_path))]

    def voided_by(edits):
        for name, line in edits.items():
            with (package / name).open("a") as file:
                file.write(f"\n{line}\n")
        prints.append(json.loads(run(code, tmp_path)))
        return {scheme for scheme, old, new in zip(SCHEMES, *prints[-2:], strict=True) if old != new}

    assert not voided_by({"nr/codec.py": "# a comment", "sampling/race.py": "x = 1", "__init__.py": "x = 1"})
    assert voided_by({"schemes/dd_turbo.py": "x = 1"}) == {"dd_turbo"}
    assert voided_by({"nr/ldpc_decoder.py": "x = 1"}) == set(SCHEMES)
    assert voided_by({"channel/tdl.csv": "TDL-Z,0,0,rayleigh"}) == set(SCHEMES)


def test_the_hash_is_the_same_on_every_python(hash_of_user_code):
    """Syntax trees differ between versions, in f-strings and type parameters for instance."""
    body = 'return f"{x!r:>{a[0]}} é{x:{a}.2f}{x=}" "", {**x, 1: ...}'
    source = f"class A:\n    def f(self, x=None, *a):\n        {body}\n"
    assert hash_of_user_code({"rx/main.py": source}) == "2fb7ef8a2ad895e5"
