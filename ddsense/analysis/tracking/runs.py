"""What MLflow is told: a run for the study, and under it one for each scheme and each optimum."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ddsense.analysis.answer import answer
from ddsense.analysis.optimum import Best, edges, optima
from ddsense.analysis.results import Cube, Results
from ddsense.sweep.fingerprint import short_hash

Metric = tuple[str, float, int]  # key, value, step
MAX_PARAMETER_LENGTH = 6000


@dataclass(frozen=True)
class Run:
    """`name` is unique among the runs of one parent."""

    name: str
    params: dict[str, str]
    metrics: list[Metric]
    tags: dict[str, str]
    children: list["Run"] = field(default_factory=list)


def study_run(results: Results) -> Run:
    study = results.study
    # Every run has these, so that runs of any level can be compared across studies.
    shared = {"study": results.name} | {
        key: study[key] for key in ("seed", "target_bler", "mcs_table", "waveform", "channel")
    }
    metrics = []
    for cube in results.covering(tpnr_db=results.tpnr_db):
        rows = [best for best in optima(cube).values() if best.tpnr_db == results.tpnr_db]
        # The label first: the UI makes it a heading, and cuts the rest short.
        name, place = _key(cube.label), f"{results.tpnr_db:g}dB"
        metrics += _curve(f"{name}/se_vs_doppler_at_{_key(place)}", rows, "nu_max_hz")
        place += f"_{results.nu_max_hz:g}Hz"
        metrics += [
            (f"{name}/se_at_{_key(place)}", row.se, 0) for row in rows if row.nu_max_hz == results.nu_max_hz
        ]
    return Run(
        name=results.name,
        params=_flat(
            shared | {key: study[key] for key in ("grid", "sampling")} | {"schemes": [*study["schemes"]]}
        ),
        metrics=metrics,
        tags={"level": "study", "answer": answer(results), "version": results.version},
        # The schemes last, because the UI lists the newest run first.
        children=[
            *(
                _optimum_run(cube, best, shared)
                for cube in results.compared
                for best in optima(cube).values()
            ),
            *(_scheme_run(cube, shared, compared=cube in results.compared) for cube in results.cubes),
        ],
    )


def _scheme_run(cube: Cube, study: dict[str, Any], compared: bool) -> Run:
    shared = study | {"scheme": cube.label, "type": cube.type}
    rows = list(optima(cube).values()) if compared else []
    metrics: list[Metric] = [("frames", float(cube.data.frames.sum()), 0)]
    for tpnr_db in cube.axis("tpnr_db"):
        along = [best for best in rows if best.tpnr_db == tpnr_db]
        metrics += _curve(f"se_vs_doppler/{_key(f'{tpnr_db:g}dB')}", along, "nu_max_hz")
    for nu_max_hz in cube.axis("nu_max_hz"):
        along = [best for best in rows if best.nu_max_hz == nu_max_hz]
        metrics += _curve(f"se_vs_tpnr/{_key(f'{nu_max_hz:g}Hz')}", along, "tpnr_db")
    grid = {name: cube.axis(name) for name in ("tpnr_db", "nu_max_hz", "pdr_db", "mcs")}
    if not cube.has_pilot:
        del grid["pdr_db"]
    return Run(
        name=cube.label,
        params=_flat(
            shared | {"options": cube.options, "grid": grid, "sampling": cube.sampling.model_dump()}
        ),
        metrics=metrics,
        tags={"level": "scheme", "fingerprint": cube.data.attrs["fingerprint"]},
    )


def _optimum_run(cube: Cube, best: Best, study: dict[str, Any]) -> Run:
    values = {name: value for name, value in vars(best).items() if value is not None}
    place = {
        name: values[name] for name in ("tpnr_db", "nu_max_hz", "mcs", "pdr_db", "variant") if name in values
    }
    return Run(
        name=f"{cube.label} {_text(best.tpnr_db)} dB {_text(best.nu_max_hz)} Hz",
        params=_flat(study | {"scheme": cube.label, "type": cube.type} | place),
        # The place again, because MLflow filters and sorts only metrics as numbers.
        metrics=[(name, float(value), 0) for name, value in values.items() if not isinstance(value, str)],
        tags={"level": "optimum", "status": best.status, "edge": ", ".join(edges(cube, best)) or "none"},
    )


def _curve(key: str, rows: Sequence[Best], axis: str) -> list[Metric]:
    """Steps must be whole numbers: Hz or dB, or hundredths of them where whole ones would mislead."""
    places = [getattr(row, axis) for row in rows]
    distinct = len({round(place) for place in places}) == len(places)
    whole = distinct and (axis == "nu_max_hz" or all(place == round(place) for place in places))
    name, scale = (key, 1) if whole else (f"{key}_step_0.01", 100)
    return [(name, row.se, round(place * scale)) for row, place in zip(rows, places, strict=True)]


def _key(text: str) -> str:
    """MLflow restricts the characters of a key. A hash keeps apart texts that lose some."""
    safe = re.sub(r"[^\w.\- ]", "_", text)
    return safe if safe == text else f"{safe}_{short_hash(text)[:6]}"


def _flat(settings: dict[str, Any]) -> dict[str, str]:
    def walk(block: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
        for key, value in block.items():
            if isinstance(value, dict):
                yield from walk(value, f"{prefix}{_key(key)}.")
            elif value != []:
                yield prefix + _key(key), _text(value)[:MAX_PARAMETER_LENGTH]

    return dict(walk(settings, ""))


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False).removesuffix(".0")
