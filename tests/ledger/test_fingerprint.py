import ast
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ddsense
from ddsense.ledger import fingerprint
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


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ('raise ValueError("bad")', 'raise ValueError(f"{x} is bad")', False),
        ('raise Bad(cause="bad %d" % x)', 'raise Bad(cause="wrong: %d" % x)', False),
        ('raise ValueError("bad {}".format(x))', 'raise ValueError("{} is bad".format(x))', False),
        ('warnings.warn("slow", stacklevel=2)', 'warnings.warn(f"{x} is slow", stacklevel=2)', False),
        ('from warnings import warn; warn("slow")', 'from warnings import warn; warn("very slow")', False),
        ('raise ValueError("bad")', 'raise KeyError("bad")', True),
        ("raise Done(x + 1)", "raise Done(x + 2)", True),
        ('raise Done(decode("min sum"))', 'raise Done(decode("sum product"))', True),
        ('warnings.warn(f"dropped {x.pop()}")', 'warnings.warn(f"dropped {x.pop(0)}")', True),
        ('warn("min sum")', 'warn("sum product")', True),
        ('mode = "min sum"', 'mode = "sum product"', True),
        ("def warnings(): return 1", "def warnings(): return 2", True),
    ],
)
def test_the_text_of_a_users_errors_and_warnings_does_not_matter(hash_of_user_code, old, new, matters):
    assert (hash_of_user_code({"rx/main.py": old}) != hash_of_user_code({"rx/main.py": new})) == matters


def test_rewording_every_message_of_the_package_changes_no_fingerprint(tmp_path):
    """Outside the kernels, a string in which a space stands before a word is taken for a message."""
    package = tmp_path / "ddsense"
    shutil.copytree(Path(ddsense.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    code = "import ddsense.ledger.fingerprint as f; print(*map(f.fingerprint, [*f.BUILT_IN, 'mine:Scheme']))"
    before, reworded = run(code, tmp_path), 0
    for folder in ("channel", "dd", "montecarlo", "nr", "receivers", "schemes", "settings", "signals"):
        for file in (package / folder).rglob("*.py"):
            nodes = list(ast.walk(tree := ast.parse(file.read_bytes())))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            constants = (node for node in nodes if isinstance(node, ast.Constant) and node not in docstrings)
            if messages := [node for node in constants if re.search(r" [a-z]{3}", str(node.value))]:
                for node in messages:
                    node.value = f"Sorry: {node.value}"
                file.write_text(ast.unparse(tree), encoding="utf-8")
                reworded += len(messages)
    assert reworded > 200
    assert run(code, tmp_path) == before


@pytest.fixture
def edit_matters(tmp_path):
    """Whether an edit to one of ddsense's modules changes its hash or the imports that are followed."""

    def matters(module, edit):
        source = (Path(ddsense.__file__).parent / f"{module.replace('.', '/')}.py").read_text(
            encoding="utf-8"
        )
        assert edit(source) != source
        before, after = (
            fingerprint._read_built_in(f"ddsense.{module}", text.encode(), tmp_path / "module.py", "ddsense")
            for text in (source, edit(source))
        )
        return before != after

    return matters


NEW_WARNING = """
    def more_warnings(self):
        return [_remark()] if self.x > _MOST else []
from ddsense.report import page
_MOST, _WORD = 3, "much"
def _remark():
    return page(_WORD)
"""


def test_a_new_warning_with_its_helpers_matters_only_once_other_code_uses_them(edit_matters):
    def added(source):
        return source + NEW_WARNING

    assert not edit_matters("montecarlo.setup", lambda source: source.replace("return found", "return []"))
    assert not edit_matters("montecarlo.setup", added)
    assert edit_matters(
        "montecarlo.setup", lambda source: added(source).replace("_MOST, _WORD", "MOST, _WORD")
    )
    assert edit_matters("montecarlo.setup", lambda source: added(source).replace("more_warnings", "more"))


@pytest.mark.parametrize(
    ("module", "old", "new"),
    [
        ("kernels.target", "fadd <16 x float>", "fmul <16 x float>"),
        ("kernels.butterfly", "llvm.fmuladd", "llvm.fma"),
        ("receivers.sensing", '== "known"', '== "sensed"'),
        ("channel.names", "[ _-]*", "[_-]*"),
        ("channel.names", ":.12g} ns", ":.2g} ns"),
        ("channel.profile", "{table}.csv", "{table}2.csv"),
        ("channel.path_file", '{name}.npy") as', '{name}2.npy") as'),
        ("dd.ambiguity", 'return ""', 'return "no root"'),
        ("dd.ambiguity", "!= 1:", "!= 2:"),
        ("channel.path_file", "raise PathFileError(", "raise KeyError("),
        ("montecarlo.setup", "-tpnr_db / 10", "-tpnr_db / 20"),
    ],
)
def test_strings_that_are_code_and_the_conditions_of_errors_matter(edit_matters, module, old, new):
    assert edit_matters(module, lambda source: source.replace(old, new))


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
