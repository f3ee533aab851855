"""Writes report.html, a single page that needs no other file, no script and no network."""

import base64
import csv
import math
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from jinja2 import Environment, StrictUndefined
from PIL import Image

from ddsense.channel.profile import Channel, path_profile
from ddsense.cubes.path_files import stored_summaries
from ddsense.cubes.reading import Results, read_cubes, value_text
from ddsense.cubes.variables import describe_setting
from ddsense.report.answer import OPENING_SENTENCES, answer, caveats, most_carried, settings_of
from ddsense.report.figures import figures_of, name_in
from ddsense.report.figures.layout import COLUMN_INCHES
from ddsense.report.figures.style import RC
from ddsense.report.numbers import estimate_text, limits_text, typeset
from ddsense.study.leads import PAPERS_SCHEME
from ddsense.study.model import setting_text
from ddsense.system.files import replacing
from ddsense.tables.gain import baseline_of, bounded, has_ranking, measured_gains, ranking
from ddsense.tables.optimum import edges, leaders, optima
from ddsense.tables.required import required_table

# A longer table is of no use on a page, and is left to its CSV file.
MAX_ROWS = 2000
OPENING_FIGURES = ("gain", "se_vs_doppler", "se_vs_tpnr", "bler_waterfalls")  # in order of preference


def write_report(cubes: Path, claims: Path, figures: Path, page: Path) -> None:
    results = read_cubes(cubes)
    frames = results.by_frame()
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["number"] = _number
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    drawn = _drawn(results, figures)
    has_papers_scheme = any(label.type == PAPERS_SCHEME for label in results.labels)
    html = template.render(
        results=results,
        openings=[_opening(results, view, drawn) for view in frames],
        most_carried=most_carried,
        caveats=caveats(results),
        warnings=results.tree.attrs.get("warnings", []),
        leaders=leaders,
        all_leaders=lambda *cell: [row for view in frames for row in leaders(view.compared, *cell)],
        frames=frames,
        dopplers=_listed(results, results.axis("nu_max_hz"), results.nu_max_hz, 1),
        tpnrs=_listed(results, results.axis("tpnr_db"), results.tpnr_db, len(results.axis("nu_max_hz"))),
        ranking=[(view, ranking(view)) for view in frames if has_ranking(view)],
        comparisons=_comparisons(results),
        required=_required(results),
        limits_text=lambda low, high: typeset(limits_text(low, high, least=2)),
        estimate_text=lambda *numbers: typeset(estimate_text(*numbers)),
        path_gains=_path_gains,
        frames_in=lambda group: int(group["frames"].sum()) if group is not None and "frames" in group else 0,
        value_text=value_text,
        words=lambda key: describe_setting(key)[1],
        optima=optima,
        edges=edges,
        settings_of=settings_of,
        path_files=stored_summaries(results.tree),
        path_profile=drawn.pop("path_profile", None),
        figures=drawn.values(),
        claims=_read_claims(claims, results) if has_papers_scheme else [],
        study_yaml=yaml.safe_dump(
            results.study, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
    )
    with replacing(page) as draft:
        draft.write_text(html, encoding="utf-8")


def _path_gains(channel: Channel) -> str:
    """Returns a phrase for the gains of the channel's non-line-of-sight paths: Rayleigh, fixed, or both."""
    profile, fixed = path_profile(channel), "fixed magnitudes and random phases"
    fades = profile.fades[~profile.line_of_sight]
    if fades.all():
        return "Rayleigh gains"
    return f"Rayleigh gains ({fades.sum()} of {len(fades)}) or {fixed}" if fades.any() else fixed


def _listed(results: Results, values: list[float], focus: float, rows_each: int) -> list[float]:
    """Returns the SNRs or Dopplers to list in a table: all `values`, or if too many, only the value `focus`.

    Each value takes `rows_each` rows for each scheme, and the table may have `MAX_ROWS` rows.
    """
    rows = len(values) * rows_each * len(results.schemes)
    return values if rows <= MAX_ROWS else [focus]


def _drawn(results: Results, figures: Path) -> dict[str, dict[str, Any]]:
    """Returns the caption and base64-encoded PNG of each figure in the folder `figures`, by name."""
    found = {}
    for name, (_, caption) in figures_of(results).items():
        if (png := figures / f"{name}.png").exists():
            with Image.open(png) as image:
                is_wide = image.width > COLUMN_INCHES * RC["savefig.dpi"]
            encoded = base64.b64encode(png.read_bytes()).decode()
            found[name] = {"name": name, "caption": caption, "png": encoded, "is_wide": is_wide}
    return found


def _opening(results: Results, view: Results, drawn: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Returns the opening sentences and figure for `view`, the schemes of one frame length.

    The figure is removed from `drawn`, so that the page shows it only once.
    """
    wanted = (name_in(results, view, name) for name in OPENING_FIGURES)
    figure = next((drawn.pop(name) for name in wanted if name in drawn), None)
    return {"text": typeset(answer(view, OPENING_SENTENCES)), "figure": figure}


def _comparisons(results: Results) -> list[tuple[Results, pd.DataFrame]]:
    """Returns the results and the table of SNR gains for each comparison of schemes at one rate and Doppler.

    The list is empty if the comparisons are too many for the page, or if the report's main result already
    shows them all.
    """
    views = [frame for view in results.each_setting() for frame in view.by_frame()]
    places = [(view, place) for view in views for place in baseline_of(view).comparisons]
    if len(places) <= len(results.by_frame()) or len(places) * len(results.labels) > MAX_ROWS:
        return []
    return [(view, bounded(measured_gains(view, baseline_of(view), place))) for view, place in places]


def _required(results: Results) -> dict[float, list[dict[str, Any]]]:
    """Returns the rows of the page's table of the TPNRs (total SNRs) that meet the target BLER, by Doppler.

    An MCS whose TPNR is unknown gets a row only if the study searched for that TPNR (`mode: threshold`).
    """
    table = required_table(results)
    table = table[table.tpnr_db.notna() | ~table.scheme.isin([cube.label for cube in results.compared])]
    if len(table) > MAX_ROWS:
        table = table[table.nu_max_hz == results.nu_max_hz]
    return {nu_max_hz: rows.to_dict("records") for nu_max_hz, rows in table.groupby("nu_max_hz")}


def _read_claims(claims: Path, results: Results) -> list[dict[str, Any]]:
    """Returns the verdicts on the paper's claims from claims.csv, for the waveform and channel of `results`.

    Each row gains the key `elsewhere`, which lists any differing verdicts at the other swept waveforms and
    channels.
    """
    with claims.open(encoding="utf-8", newline="") as lines:
        rows = list(csv.DictReader(lines))
    settings = [view.setting for view in results.each_setting()]
    count, number = len(rows) // len(settings), settings.index(results.setting)
    for first, row in enumerate(rows[number * count : (number + 1) * count]):
        others = zip(settings, rows[first::count], strict=True)
        row["elsewhere"] = [
            f"{other['verdict']} at {setting_text(setting)}"
            for setting, other in others
            if other["verdict"] != row["verdict"]
        ]
    rows = rows[number * count : (number + 1) * count]
    for row in rows:
        for column in ("scheme", "baseline"):
            if row[column] not in results.study["schemes"]:
                row[column] = row[column].removeprefix("'")
    return rows


def _number(value: float | str | None, form: str = "g") -> str:
    if value is None or value == "" or math.isnan(float(value)):
        return "–"
    number = float(value)
    return typeset(format(number, form) if math.isfinite(number) else "∞" if number > 0 else "-∞")
