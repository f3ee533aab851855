"""Finding the modules of users' own schemes."""

import importlib
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ddsense.schemes.registry import BUILT_IN, scheme_class
from ddsense.study.model import Study


@contextmanager
def searching(folders: Iterable[Path]) -> Iterator[list[Path]]:
    """Appends `folders` to `sys.path` inside the `with` block, last so that no stray file can hide a library.

    Only the folders that the caller puts in the yielded list stay on the path.
    """
    distinct = dict.fromkeys(folder.resolve() for folder in folders)
    added = [folder for folder in distinct if str(folder) not in sys.path]
    sys.path.extend(map(str, added))
    importlib.invalidate_caches()
    kept: list[Path] = []
    try:
        yield kept
    finally:
        for folder in added:
            if folder not in kept:
                sys.path.remove(str(folder))


def module_folders(study: Study) -> list[Path]:
    """Returns the folders that another process needs on `sys.path` to import a user's schemes."""
    folders = []
    for scheme in study.schemes.values():
        if isinstance(scheme.type, str) and scheme.type not in BUILT_IN:
            scheme_class(scheme.type)
            name = scheme.type.partition(":")[0]
            if file := getattr(sys.modules[name], "__file__", None):
                path = Path(file).absolute()
                folders.append(path.parents[name.count(".") + (path.stem == "__init__")].resolve())
    return list(dict.fromkeys(folders))
