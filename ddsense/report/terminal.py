"""Prints the summary at the end of a run: the answer, a table for each frame length, and the output paths."""

import math
import os
import textwrap
from contextlib import suppress
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Column, Table

from ddsense.cubes.reading import Results, read_cubes, value_text
from ddsense.folders import TABLES
from ddsense.report.answer import OPENING_SENTENCES, answer, broken_assumptions, caveats
from ddsense.report.numbers import estimate_text, spread_text
from ddsense.tables.gain import (
    baseline_of,
    headline_gains,
    headline_rate,
    quoted_columns,
    ranking,
    tpnrs_needed,
)
from ddsense.tables.optimum import edges, leaders, optima

UNLIMITED_WIDTH = 10_000  # a narrow terminal wraps lines, rather than lose digits
TEXT_WIDTH = 100
MOST_COLUMNS = 6
GAIN_HEADING = "gain (interval)"
KNOWS_MORE = "†"


def print_summary(folder: Path) -> None:
    results = read_cubes(folder / "cubes.zarr")
    console = Console(markup=False, highlight=False, emoji=False, width=UNLIMITED_WIDTH)
    tables: list[str] = []
    for view in results.by_frame():
        with console.capture() as captured:
            console.print(table := _table(view))
        # The first table's title holds for the others, unless theirs differs.
        tables += [] if (title := _title(view)) in tables else [title]
        tables += [line.rstrip() for line in captured.get().splitlines()]
        tables += [_gain_note(view)] * (table.columns[-1].header == GAIN_HEADING)
        tables += [f"{KNOWS_MORE} {cube.title} does not compete." for cube in view.labels if cube.knows_more]
        tables += [""]
    opening = answer(results, OPENING_SENTENCES)
    lines = [
        "",
        textwrap.fill(opening, TEXT_WIDTH, break_long_words=False, break_on_hyphens=False),
        "",
        *tables,
        *(textwrap.fill(caveat, TEXT_WIDTH) for caveat in broken_assumptions(results)),
        f"Report:  {_shown(folder / 'report.html')}" + (" (see its caveats)" if caveats(results) else ""),
        f"Figures: {_shown(folder / 'figures')}",
        f"Tables:  {_filled_tables(folder)} in {_shown(folder)}",
        f"Cubes:   {_shown(folder / 'cubes.zarr')}",
    ]
    # A label must not fail a finished run where the terminal cannot encode it.
    print("\n".join(lines).encode(console.encoding, "backslashreplace").decode(console.encoding))


def _shown(path: Path) -> Path:
    return Path(os.path.relpath(path)) if path.absolute().is_relative_to(Path.cwd()) else path


def _filled_tables(folder: Path) -> str:
    """Returns, as text, the names of the CSV tables in `folder` that have at least one row of data."""
    names = []
    for name in TABLES:
        with suppress(FileNotFoundError), (folder / name).open("rb") as lines:
            names += [name] if lines.readline() and lines.readline() else []
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _title(results: Results) -> str:
    rate, doppler = _rate(results), results.doppler_text(results.nu_max_hz)
    what = f"SE in bit/s/Hz at TPNR {results.tpnr_db:g} dB" if results.compared else f"TPNR in dB for {rate}"
    place = f"and {doppler}" if results.compared else f"at {doppler}"
    place = place if _axis(results) else f"on {results.setting_name()}"
    marks = " (± to the interval's far end, * leads, ^ on the grid's edge)" if results.compared else ""
    return f"{what} {place}{marks}"


def _rate(results: Results) -> str:
    row = results.comparison().get(baseline_of(results).label)
    return f"{row.peak_se if row else headline_rate(results):.2f} bit/s/Hz"


def _gain_note(results: Results) -> str:
    place = f"{_rate(results)} at {results.doppler_text(results.nu_max_hz)}"
    place += f" on {results.setting_name()}" if results.axes else ""
    is_net = "net_gain_db" in headline_gains(results)
    return f"The gain is in dB over {baseline_of(results).label}{', net of back-off' * is_net}, for {place}."


def _axis(results: Results) -> str | None:
    """Returns the name of the swept waveform or channel parameter that has the most values.

    Its values head the summary table's columns. If nothing is swept, the result is None and Dopplers head
    them.
    """
    return max(results.axes, key=lambda key: len(results.axes[key]), default=None)


def _columns(results: Results) -> dict[str, Results]:
    """Returns the results at the Doppler or swept value of each column of the summary table, by heading."""
    if key := _axis(results):
        values = _some(list(results.axes[key]), results.setting[key])
        return {value_text(key, value): results.at_setting(**{key: value}) for value in values}
    return {
        results.doppler_text(nu_max_hz).partition(" (")[0]: results.looking_at(nu_max_hz=nu_max_hz)
        for nu_max_hz in _some(results.dopplers, results.nu_max_hz)
    }


def _some(values: list, kept: object) -> list:
    """Returns at most `MOST_COLUMNS` evenly spaced `values`, always including `kept` and the last value."""
    step = 1 if len(values) <= MOST_COLUMNS else math.ceil((len(values) - 1) / (MOST_COLUMNS - 3))
    return [value for at, value in enumerate(values) if at % step == 0 or value in (kept, values[-1])]


def _table(results: Results) -> Table:
    """Returns the summary table, with a row of spectral efficiencies or required SNRs for each scheme.

    Rows are named by label and not by title, since labels are shorter and are the user's own words.
    """
    rate, gains = headline_rate(results), headline_gains(results)
    columns = {
        heading: _marked_ses(view) if results.compared else _tpnrs(view, rate)
        for heading, view in _columns(results).items()
    }
    if len(gains):
        ranked = ranking(results)
        numbers = ranked[quoted_columns(ranked)].to_numpy(float)
        texts = (estimate_text(gain, low, high, "+") for gain, low, high in numbers)
        columns[GAIN_HEADING] = dict(zip(ranked.scheme, texts, strict=True))
        columns[GAIN_HEADING][baseline_of(results).label] = "baseline"
    headings = map(Column, [results.frame_name or "scheme", *columns])
    table = Table(*headings, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for cube in results.labels:
        cells = (column.get(cube.label, "") for column in columns.values())
        table.add_row(cube.label + f" {KNOWS_MORE}" * cube.knows_more, *cells)
    return table


def _marked_ses(results: Results) -> dict[str, str]:
    """Returns each scheme's highest spectral efficiency as text, for the terminal's summary table.

    A * marks the best scheme and those tied with it. A ^ marks a scheme whose best MCS or pilot power is the
    lowest or highest that was simulated.
    """
    cell, found = (results.tpnr_db, results.nu_max_hz), {}
    for cube in results.covering(tpnr_db=cell[0], nu_max_hz=cell[1]):
        best = optima(cube)[cell]
        marks = "*" * (best in leaders(results.compared, *cell)) + "^" * bool(edges(cube, best))
        found[cube.label] = f"{best.se:.2f} ±{max(best.se_high - best.se, best.se - best.se_low):.2f}{marks}"
    return found


def _tpnrs(results: Results, rate: float) -> dict[str, str]:
    table = tpnrs_needed(results, rate)
    return {
        row["scheme"]: spread_text(row["tpnr_db"], row["tpnr_low"], row["tpnr_high"])
        or "infeasible" * (row["status"] == "infeasible")
        for row in table.to_dict("records")
    }
