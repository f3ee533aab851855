"""report.html: one page that needs no other file, no script and no network."""

import base64
import csv
import math
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml
from jinja2 import Environment, StrictUndefined

from ddsense.analysis.answer import answer, caveats, settings_of
from ddsense.analysis.figures import FIGURES
from ddsense.analysis.files import replacing
from ddsense.analysis.optimum import edges, leaders, optima
from ddsense.analysis.results import Results, open_results


def write_report(cubes: Path, claims: Path, figures: Path, page: Path) -> None:
    results = open_results(cubes)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["number"] = _number
    template = environment.from_string(files(__package__).joinpath("report.html").read_text(encoding="utf-8"))
    html = template.render(
        results=results,
        answer=answer(results),
        caveats=caveats(results),
        leaders=lambda tpnr_db, nu_max_hz: leaders(results.compared, tpnr_db, nu_max_hz),
        optima=optima,
        edges=edges,
        settings_of=settings_of,
        figures=[
            {"name": name, "caption": caption, "png": base64.b64encode(png.read_bytes()).decode()}
            for name, (_, caption) in FIGURES.items()
            if (png := figures / f"{name}.png").exists()
        ],
        claims=_read_claims(claims, results),
        study_yaml=yaml.safe_dump(
            results.study, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
    )
    with replacing(page) as draft:
        draft.write_text(html, encoding="utf-8")


def _read_claims(claims: Path, results: Results) -> list[dict[str, Any]]:
    """With labels as the study spells them, without the apostrophe that guards some in CSV."""
    with claims.open(encoding="utf-8", newline="") as lines:
        rows = list(csv.DictReader(lines))
    for row in rows:
        for column in ("scheme", "baseline"):
            if row[column] not in results.study["schemes"]:
                row[column] = row[column].removeprefix("'")
    return rows


def _number(value: float | str | None, form: str = "g") -> str:
    if value is None or value == "":
        return "–"
    number = float(value)
    return (format(number, form) if math.isfinite(number) else "∞" if number > 0 else "-∞").replace("-", "−")
