"""What a run prints when it ends: the answer, a table a length of frame, and the paths, on one screen."""

import math
import os
import textwrap
from contextlib import suppress
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Column, Table

from ddsense.cubes.cube import Cube
from ddsense.cubes.reading import Results, read_cubes, value_text
from ddsense.folders import TABLES
from ddsense.report.answer import answer, caveats, limits_text
from ddsense.tables.between_rates import needed
from ddsense.tables.gain import baseline_of, headline_gains, headline_rate
from ddsense.tables.optimum import edges, leaders, optima

UNLIMITED_WIDTH = 10_000  # a narrow terminal wraps lines, rather than lose digits
TEXT_WIDTH = 100
MOST_COLUMNS = 6
GAIN_HEADING = "gain (interval)"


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
        tables += [_gain_note(view), ""] if table.columns[-1].header == GAIN_HEADING else [""]
    lines = [
        "",
        textwrap.fill(answer(results), TEXT_WIDTH, break_long_words=False, break_on_hyphens=False),
        "",
        *tables,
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
    """Those with a row below their header. A run may have been asked for only some."""
    names = []
    for name in TABLES:
        with suppress(FileNotFoundError), (folder / name).open("rb") as lines:
            names += [name] if lines.readline() and lines.readline() else []
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _title(results: Results) -> str:
    rate, doppler = f"{headline_rate(results):.2f} bit/s/Hz", results.doppler_text(results.nu_max_hz)
    what = f"SE in bit/s/Hz at TPNR {results.tpnr_db:g} dB" if results.compared else f"TPNR in dB for {rate}"
    place = f"and {doppler}" if results.compared else f"at {doppler}"
    place = place if _axis(results) else f"on {results.setting_name()}"
    marks = " (* leads, ? unsettled, ^ on the grid's edge)" if results.compared else ""
    return f"{what} {place}{marks}"


def _gain_note(results: Results) -> str:
    rate, doppler = headline_rate(results), results.doppler_text(results.nu_max_hz)
    note = f"The gain is in dB over {baseline_of(results).label}, for {rate:.2f} bit/s/Hz at {doppler}"
    return f"{note} on {results.setting_name()}." if results.axes else f"{note}."


def _axis(results: Results) -> str | None:
    """The columns run through the longest list of settings, or else through the Dopplers."""
    return max(results.axes, key=lambda key: len(results.axes[key]), default=None)


def _columns(results: Results) -> dict[str, Results]:
    if key := _axis(results):
        values = _some(list(results.axes[key]), results.setting[key])
        return {value_text(key, value): results.at_setting(**{key: value}) for value in values}
    dopplers = sorted({nu_max_hz for cube in results.schemes for nu_max_hz in cube.axis("nu_max_hz")})
    return {
        results.doppler_text(nu_max_hz).partition(" (")[0]: results.looking_at(nu_max_hz=nu_max_hz)
        for nu_max_hz in _some(dopplers, results.nu_max_hz)
    }


def _some(values: list, kept: object) -> list:
    step = 1 if len(values) <= MOST_COLUMNS else math.ceil((len(values) - 1) / (MOST_COLUMNS - 3))
    return [value for at, value in enumerate(values) if at % step == 0 or value in (kept, values[-1])]


def _table(results: Results) -> Table:
    columns, rate = _columns(results), headline_rate(results)
    gains = {
        row["scheme"]: f"{row['gain_db']:+.1f} ({limits_text(row['gain_low'], row['gain_high'])})"
        for row in headline_gains(results).to_dict("records")
    }
    headings = [results.frame_name or "scheme", *columns, *([GAIN_HEADING] if gains else [])]
    table = Table(*map(Column, headings), box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for number, cube in enumerate(results.schemes):
        cells = (
            _marked_se(view, view.schemes[number])
            if results.compared
            else _tpnr(view, view.schemes[number], rate)
            for view in columns.values()
        )
        gain = "baseline" if cube is baseline_of(results) else gains.get(cube.label, "not found")
        table.add_row(cube.label, *cells, *([gain] if gains else []))
    return table


def _marked_se(results: Results, cube: Cube) -> str:
    cell = results.tpnr_db, results.nu_max_hz
    if not cube.has_optimum or (best := optima(cube).get(cell)) is None:
        return ""
    marks = {
        "*": best in leaders(results.compared, *cell),
        "?": best.status == "unsettled",
        "^": edges(cube, best),
    }
    return f"{best.se:.2f}" + "".join(mark for mark, applies in marks.items() if applies)


def _tpnr(results: Results, cube: Cube, rate: float) -> str:
    tpnr_db, low, high = needed(cube, rate, results.nu_max_hz)
    if math.isnan(tpnr_db):
        return limits_text(low, high) if math.isfinite(low) or math.isfinite(high) else ""
    spread = max(high - tpnr_db, tpnr_db - low)
    return (
        f"{tpnr_db:.1f} ±{spread:.1f}"
        if math.isfinite(spread)
        else f"{tpnr_db:.1f} ({limits_text(low, high)})"
    )
