"""What a run prints when it ends."""

import os
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Column, Table

from ddsense.analysis.answer import answer, caveats
from ddsense.analysis.optimum import edges, leaders, optima
from ddsense.analysis.results import Cube, Results, open_results

UNLIMITED_WIDTH = 10_000  # a narrow terminal wraps lines, rather than lose digits


def print_summary(folder: Path) -> None:
    """Every optimum, in detail at the TPNR nearest the paper's; the answer; and where the rest is."""
    results = open_results(folder / "cubes.zarr")
    console = Console(markup=False, highlight=False, emoji=False, width=UNLIMITED_WIDTH)
    lines = [
        f"\nOptimum of {results.name}: SE in bit/s/Hz on {results.channel_name}, at a BLER of at most "
        f"{results.target_bler:g}",
        "* leads or is tied for the lead   ? unsettled   ^ on the edge of the PDR or MCS grid",
        *([_overview(results)] if len(results.axis("tpnr_db")) > 1 else []),
        f"At TPNR {results.tpnr_db:g} dB:",
        _details(results),
        *caveats(results),
        f"\n{answer(results)}\n",
        f"Report:  {_shown(folder / 'report.html')}",
        f"Figures: {_shown(folder / 'figures')}",
        f"Tables:  {_shown(folder / 'optimum.csv')}, {_shown(folder / 'claims.csv')}",
        f"Cubes:   {_shown(folder / 'cubes.zarr')}",
    ]
    with console.capture() as captured:
        for line in lines:
            console.print(line)
    text = "\n".join(line.rstrip() for line in captured.get().splitlines())
    # A label must not fail a finished run where the terminal cannot encode it.
    print(text.encode(console.encoding, "backslashreplace").decode(console.encoding))


def _shown(path: Path) -> Path:
    return Path(os.path.relpath(path)) if path.absolute().is_relative_to(Path.cwd()) else path


def _table(*names: str) -> Table:
    numeric = "TPNR dB", "nu_max Hz", "MCS", "PDR dB"
    columns = (Column(name, justify="right" if name in numeric else "left") for name in names)
    return Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)


def _marked_se(results: Results, cube: Cube, cell: tuple[float, float]) -> str:
    if (best := optima(cube).get(cell)) is None:
        return ""
    marks = {
        "*": best in leaders(results.compared, *cell),
        "?": best.status == "unsettled",
        "^": edges(cube, best),
    }
    return f"{best.se:.2f}" + "".join(mark for mark, applies in marks.items() if applies)


def _overview(results: Results) -> Table:
    dopplers = results.axis("nu_max_hz")
    table = _table("TPNR dB", "scheme", *(f"{nu_max_hz:g} Hz" for nu_max_hz in dopplers))
    for tpnr_db in results.axis("tpnr_db"):
        cubes = results.covering(tpnr_db=tpnr_db)
        for cube in cubes:
            cells = (_marked_se(results, cube, (tpnr_db, nu_max_hz)) for nu_max_hz in dopplers)
            table.add_row(f"{tpnr_db:g}" if cube is cubes[0] else "", cube.label, *cells)
    return table


def _details(results: Results) -> Table:
    table = _table("nu_max Hz", "scheme", "SE", "interval", "MCS", "PDR dB", "variant", "status")
    for nu_max_hz in results.axis("nu_max_hz"):
        cubes = results.covering(tpnr_db=results.tpnr_db, nu_max_hz=nu_max_hz)
        for cube in cubes:
            best = optima(cube)[results.tpnr_db, nu_max_hz]
            table.add_row(
                f"{nu_max_hz:g}" if cube is cubes[0] else "",
                cube.label,
                _marked_se(results, cube, (results.tpnr_db, nu_max_hz)),
                f"{best.se_low:.2f}-{best.se_high:.2f}",
                "" if best.mcs is None else str(best.mcs),
                "" if best.pdr_db is None else f"{best.pdr_db:g}",
                _short(best.variant or "default"),
                ", ".join([best.status, *(f"edge: {edge}" for edge in edges(cube, best))]),
            )
    return table


def _short(variant: str) -> str:
    """Several options by their values alone, to keep the table narrow."""
    options = variant.split()
    if len(options) > 1:
        return ", ".join(option.rpartition("=")[2] for option in options)
    return "" if variant == "default" else variant.removeprefix("pilot_pattern=")
