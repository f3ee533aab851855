"""Writing results so that no reader sees half of one."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a path to write a file or folder at, which takes the place of `path` once it is complete."""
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


def write_table(table: pd.DataFrame, path: Path) -> None:
    """CSV in UTF-8. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    guarded = table.assign(**{name: table[name].map(_as_text) for name in texts})
    with replacing(path) as draft:
        guarded.to_csv(draft, index=False, float_format="%.10g", lineterminator="\n", encoding="utf-8")


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell
