"""Atomic writing of files and folders, so that no reader sees a half-written result."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary path for a file or folder, which replaces `path` if the `with` block succeeds."""
    draft, old = (path.with_name(f".{path.name}.{suffix}") for suffix in ("draft", "old"))
    path.parent.mkdir(parents=True, exist_ok=True)
    _remove(draft, old)
    try:
        yield draft
        if path.is_dir():
            path.rename(old)
        draft.replace(path)
    finally:
        _remove(draft, old)


def _remove(*paths: Path) -> None:
    for path in paths:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
