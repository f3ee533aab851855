"""A scheme's fingerprint: a hash of the code and tables that can change its simulated error counts.

Stored counts are reused only while the fingerprint stays the same. Comments, docstrings and layout do not
enter it. Nor do ddsense's warnings, or the text of any `raise` or `warnings.warn`. Every other string is
taken as code: `ddsense.ledger.wording` has the exact rule.
"""

import ast
import json
import os
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

from ddsense.ledger.wording import strip_wording
from ddsense.schemes.registry import BUILT_IN
from ddsense.system.hashing import short_hash
from ddsense.system.user_cache import keep, recall

SIMULATOR = "ddsense.montecarlo.loop"
# A user's scheme can reach these as attributes of `ddsense`, without an import that would show it.
PUBLIC_PARTS = (
    *(scheme.partition(":")[0] for scheme in BUILT_IN.values()),
    "ddsense.nr.transport_block",
)
DATA_SUFFIXES = (
    *(".bin", ".ckpt", ".csv", ".h5", ".hdf5", ".joblib", ".json", ".keras", ".mat", ".npy", ".npz", ".onnx"),
    *(".pickle", ".pkl", ".pt", ".pth", ".safetensors"),
)
_HASHING_SOURCE = Path(__file__).read_bytes() + Path(__file__).with_name("wording.py").read_bytes()


def fingerprint(scheme_type: str) -> str:
    """Returns a hash of the code that simulates a scheme: its module, the Monte Carlo loop and their imports.

    For a user's scheme the hash also covers the modules that it could reach as attributes of `ddsense`,
    without importing them by name.
    """
    parts = () if scheme_type in BUILT_IN else PUBLIC_PARTS
    return hash_code(BUILT_IN.get(scheme_type, scheme_type).partition(":")[0], SIMULATOR, *parts)


def read_afresh() -> None:
    """Clears the cached hashes of source files, so that the next code fingerprint reads the files anew.

    A long-lived process, such as a notebook, needs this before each run, whose workers load the files anew.
    """
    for cached in (hash_code, _locate, _read_module, _hash_table):
        cached.cache_clear()


def hash_given_files(scheme_type: str, options: dict[str, Any]) -> list[str]:
    """Returns the hashes of any data files that are named in the `options` of a user's scheme.

    A file's path is absolute, or relative to the folder of the scheme's module.
    """
    spec = None if scheme_type in BUILT_IN else _locate(scheme_type.partition(":")[0])
    if spec is None or not spec.origin:
        return []
    values = (item for value in options.values() for item in (value if isinstance(value, list) else [value]))
    return _hash_named(Path(spec.origin).parent, {value for value in values if isinstance(value, str)})


@cache
def hash_code(*modules: str) -> str:
    """Returns a hash of `modules` and of all that they import, apart from installed libraries.

    Each file is read once a process, so the hash keeps describing the code that the process loaded.
    """
    root_packages = {module.partition(".")[0] for module in modules}
    hashes: dict[str, str] = {}
    # The top-level package holds only the version and lazy names, and a release alone voids no counts.
    seen, waiting = {"ddsense"}, list(modules)
    while waiting:
        name = waiting.pop()
        if not name or name in seen:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        spec = _locate(name)
        if spec is None or not (spec.has_location and spec.origin):
            continue
        file = Path(spec.origin)
        if name.partition(".")[0] in root_packages or not _is_library(file):
            hashes[name], imported = _read_module(name, file, spec.parent or "")
            waiting += imported
    return short_hash(repr(sorted(hashes.items())))


@cache
def _locate(name: str) -> ModuleSpec | None:
    """Returns a module's import spec, or None, without running the module or its packages."""
    package, _, last = name.rpartition(".")
    if not package:
        try:
            return find_spec(name)
        except ValueError:  # loaded without a spec, as __main__ can be
            return None
    parent = _locate(package)
    if parent is None or not parent.submodule_search_locations:
        return None
    found = PathFinder.find_spec(last, list(parent.submodule_search_locations))
    if found:
        found.name = name
    return found


def _is_library(file: Path) -> bool:
    is_installed = "site-packages" in file.parts or "dist-packages" in file.parts
    return is_installed or file.is_relative_to(sysconfig.get_path("stdlib"))


@cache
def _read_module(name: str, file: Path, package: str) -> tuple[str, list[str]]:
    """Returns the hash of a module's code and data files, and the names of the modules that it may import."""
    if file.suffix != ".py":
        return short_hash(file.read_bytes()), []
    source = file.read_bytes()
    if name.startswith("ddsense."):
        code, imported = _read_built_in(name, source, file, package)
        tables = [_hash_table(table) for table in sorted(file.parent.rglob("*.csv"))]
    else:
        strip_wording(tree := ast.parse(source, file), name)
        nodes = list(ast.walk(tree))
        code, imported = _canonical(tree), list(_imported(nodes, package))
        texts = {
            node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)
        }
        tables = _hash_named(file.parent, texts)
    return short_hash(" ".join([code, *tables])), imported


def _read_built_in(module: str, source: bytes, file: Path, package: str) -> tuple[str, list[str]]:
    """Returns the hash of one of ddsense's modules, and the names of the modules that it may import.

    The result is cached on disk by content, since every worker would otherwise parse a hundred modules.
    """
    name = short_hash(b" ".join([_HASHING_SOURCE, module.encode(), file.name.encode(), source])) + ".module"
    with suppress(ValueError):
        code, imported = json.loads(recall(name) or b"")
        return code, imported
    strip_wording(tree := ast.parse(source, file), module)
    # A package's lazy names, imported for type checkers alone, are not followed: not every scheme uses them.
    nodes: list[ast.AST] = list(tree.body if file.stem == "__init__" else ast.walk(tree))
    code, imported = short_hash(_canonical(tree)), list(_imported(nodes, package))
    keep(name, json.dumps([code, imported]).encode())
    return code, imported


def _hash_named(folder: Path, texts: set[str]) -> list[str]:
    """Returns the hashes of the data files whose names are among the strings `texts`.

    Files are looked for in `folder`, and in any subfolder that another of the strings names.
    """
    names = sorted(text for text in texts if text.endswith(DATA_SUFFIXES))
    inner = sorted(text for text in texts if names and text and os.path.isdir(folder / text))
    files = dict.fromkeys(folder / part / name for part in ("", *inner) for name in names)
    return [_hash_table(file) for file in files if os.path.isfile(file)]


@cache
def _hash_table(table: Path) -> str:
    content = table.read_bytes()
    return short_hash(content.replace(b"\r\n", b"\n") if table.suffix == ".csv" else content)


def _imported(nodes: list[ast.AST], package: str) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{source}.{alias.name}" for alias in node.names)


def _canonical(node: object) -> str:
    """Returns a syntax tree as text, without docstrings or the empty fields that vary with Python."""
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.AST):
        fields = ((name, _canonical(value)) for name, value in ast.iter_fields(node) if value is not None)
        return f"{type(node).__name__}({','.join(f'{name}={text}' for name, text in fields if text)})"
    if isinstance(node, list):
        return ",".join(_canonical(item) for item in node if not _is_bare_constant(item))
    return ascii(node)


def _is_bare_constant(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
