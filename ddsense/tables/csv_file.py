"""Writes a table as a CSV file."""

from pathlib import Path

import pandas as pd

from ddsense.system.files import replacing


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Writes `table` as UTF-8 CSV, with an apostrophe before text that spreadsheets run as a formula."""
    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    guarded = table.assign(**{name: table[name].map(_as_text) for name in texts})
    with replacing(path) as draft:
        guarded.to_csv(draft, index=False, float_format="%.10g", lineterminator="\n", encoding="utf-8")


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell
