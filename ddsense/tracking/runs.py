"""Converts a study's results into records for the experiment tracker MLflow, which calls them runs.

There is one run for the study, with a child run for each scheme, each optimum (a scheme's highest spectral
efficiency at one SNR and Doppler) and each SNR gain over a baseline.
"""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ddsense.cubes.cube import Cube
from ddsense.cubes.reading import Results
from ddsense.ledger.fingerprint import hash_given_files
from ddsense.report.answer import answer
from ddsense.signals.amplifier import amplifier_block
from ddsense.study.model import setting_text
from ddsense.system.hashing import short_hash
from ddsense.tables.gain import gain_table, headline_gains
from ddsense.tables.optimum import Best, edges, optima
from ddsense.tables.required import required_table

Metric = tuple[str, float, int]  # key, value, step
MAX_PARAMETER_LENGTH = 6000
# A run costs MLflow about 60 ms, under a lock that other studies wait for.
MAX_CHILD_RUNS = 1000
_SHARED = ("seed", "target_bler", "mcs_table")
_COORDINATES = ("tpnr_db", "nu_max_hz", "speed_kmh", "mcs", "pdr_db", "variant")


@dataclass(frozen=True)
class Run:
    """Holds one record for MLflow: its parameters, numerical results (metrics), tags and child records.

    `name` is unique among the children of one parent.
    """

    name: str
    params: dict[str, str]
    metrics: list[Metric]
    tags: dict[str, str]
    children: list["Run"] = field(default_factory=list)


def is_large(results: Results) -> bool:
    """Returns whether the study has too many results to give each its own MLflow run (record).

    It counts the schemes, their SNR gains, and their highest spectral efficiencies at each SNR and Doppler.
    """
    optimum_runs = sum(len(cube.axis("tpnr_db")) * len(cube.axis("nu_max_hz")) for cube in results.compared)
    gain_runs = sum(max(len(scheme.comparisons), 1) for scheme in results.labels)
    return len(results.each_setting()) * (optimum_runs + gain_runs + len(results.cubes)) > MAX_CHILD_RUNS


def study_run(results: Results) -> Run:
    """Returns the MLflow run (record) of a study, with child runs for its optima, gains and schemes.

    An optimum is a scheme's highest spectral efficiency at one SNR and Doppler. A study with too many results
    for a run each (`is_large`) gets no runs for its optima. Its gains and schemes then get runs only for the
    waveform and channel of `results`, and not for the other swept ones.
    """
    study, large = results.study, is_large(results)
    views = [results] if large else results.each_setting()
    return Run(
        name=results.name,
        params=_flat(
            {"study": results.name}
            | {key: study[key] for key in (*_SHARED, "waveform", "grid", "sampling")}
            | {"channel": study["channel"] | _file_hashes(results.each_setting())}
            | amplifier_block(results.amplifier)
            | {"schemes": [*study["schemes"]]}
        ),
        metrics=_study_metrics(results),
        tags={"level": "study", "answer": answer(results), "version": results.version},
        # The schemes last, because the UI lists the newest run first.
        children=[
            *(run for view in views if not large for run in _optimum_runs(view)),
            *(run for view in views for run in _gain_runs(view, large)),
            *(run for view in views for run in _scheme_runs(view, large)),
        ],
    )


def _study_metrics(results: Results) -> list[Metric]:
    """Returns the study's main results as MLflow metrics: spectral efficiencies, required SNRs and gains.

    They are the values at the report's TPNR (total SNR) and Doppler, and the curves through that point. Names
    have the form `<scheme's label>/<quantity>`, so that MLflow's web interface groups them by scheme.
    """
    cell, tpnr = (results.tpnr_db, results.nu_max_hz), f"{results.tpnr_db:g}dB"
    focus, metrics = _key(f"{tpnr}_{results.nu_max_hz:g}Hz"), []
    for number, cube in enumerate(results.compared):
        if not cube.covers(tpnr_db=cell[0]):
            continue
        name = _key(cube.label)
        by_doppler = {at: optima(cube)[cell[0], at].se for at in cube.axis("nu_max_hz")}
        metrics += _curve(f"{name}/se_vs_doppler_at_{_key(tpnr)}", by_doppler, may_round=True)
        if cube.speeds:
            by_speed = {cube.speeds[at]: se for at, se in by_doppler.items()}
            metrics += _curve(f"{name}/se_vs_speed_kmh_at_{_key(tpnr)}", by_speed)
        if cell[1] not in by_doppler:
            continue
        metrics.append((f"{name}/se_at_{focus}", by_doppler[cell[1]], 0))
        for key, axis in results.axes.items():
            if not any(isinstance(value, str) for value in axis):
                along = {at: optima(results.at_setting(**{key: at}).compared[number])[cell].se for at in axis}
                metrics += _curve(f"{name}/se_vs_{key}", along)
    required = required_table(results).dropna(subset="tpnr_db")
    for label, rows in required[required.nu_max_hz == results.nu_max_hz].groupby("scheme"):
        along = dict(zip(rows.peak_se.round(2), rows.tpnr_db, strict=True))
        metrics += _curve(f"{_key(label)}/tpnr_vs_rate_at_{_key(f'{results.nu_max_hz:g}Hz')}", along)
    return metrics + _gain_metrics(results, "gain") + _gain_metrics(results, "net_gain")


def _gain_metrics(results: Results, kind: str) -> list[Metric]:
    """Returns the schemes' gains over their baselines, in dB and with confidence limits, as MLflow metrics.

    `kind` is `gain`, or `net_gain`, which includes the saving in a power amplifier's back-off and exists only
    in a comparison with an amplifier. `mode: compare` adds curves of the gain against Doppler.
    """
    column, metrics = f"{kind}_db", list[Metric]()

    def key_of(row: Any) -> str:
        return f"{_key(row['scheme'])}/{column}_over_{_key(row['baseline'])}_at_{row['peak_se']:.2f}"

    for row in headline_gains(results).to_dict("records"):
        limits = {f"{key_of(row)}_{end}": row.get(f"{kind}_{end}") for end in ("low", "high")}
        metrics += _numbers({key_of(row): row.get(column), **limits})
    if results.compares and column in (table := _compared_gains(results)):
        for _, rows in table.dropna(subset=column).groupby(["scheme", "peak_se"]):
            along = dict(zip(rows.nu_max_hz, rows[column], strict=True))
            metrics += _curve(f"{key_of(rows.iloc[0])}_vs_doppler", along, may_round=True)
    return metrics


def _file_hashes(views: list[Results]) -> dict[str, Any]:
    """Returns the SHA-256 hashes of the files of channel paths that these results used, as `file_sha256`.

    The value is one hash, or a list if there are several files or none.
    """
    files = {view.channel.file: view.channel.identity["file"] for view in views if view.channel.file}
    hashes = [digest for digest in files.values() if digest]
    return {"file_sha256": hashes[0] if len(hashes) == 1 else hashes}


def _compared_gains(view: Results) -> pd.DataFrame:
    """Returns the table of gains from a study in `mode: compare`, without the rows of the baseline itself."""
    table = gain_table(view)
    return table[table.scheme != table.baseline]


def _child_params(view: Results, label: str) -> dict[str, str]:
    """Returns the MLflow parameters that describe a scheme and its link: waveform, channel, seed and so on.

    Every child run has them, so that runs of any kind can be compared across studies and settings.
    """
    blocks = {name: getattr(view, name).model_dump(mode="json") for name in ("waveform", "channel")}
    entry = view.study["schemes"][label]
    blocks |= amplifier_block(view.amplifier) | {"waveform": entry.get("waveform", blocks["waveform"])}
    blocks["channel"] |= _file_hashes([view])
    scheme = {"scheme": label, "title": view.titles[label], "type": entry["type"]}
    scheme["file_hashes"] = hash_given_files(entry["type"], entry)
    return _flat(
        {"study": view.name} | {key: view.study[key] for key in _SHARED} | blocks | view.setting | scheme
    )


def _name(view: Results, text: str) -> str:
    return f"{text} {setting_text(view.setting)}" if view.setting else text


def _scheme_runs(view: Results, large: bool) -> Iterator[Run]:
    """Yields an MLflow run for each scheme: its options and curves of spectral efficiency and required SNR.

    In a `large` study, a run has only the curves through the report's TPNR (total SNR) and Doppler.
    """
    required = required_table(view).dropna(subset="tpnr_db")
    required = required[required.nu_max_hz == view.nu_max_hz] if large else required
    for cube in view.cubes:
        tpnrs, dopplers = (cube.axis(name) if cube in view.compared else [] for name in _COORDINATES[:2])
        if large:
            tpnrs = [at for at in tpnrs if at == view.tpnr_db]
            dopplers = [at for at in dopplers if at == view.nu_max_hz]
        grid = {name: cube.axis(name) for name in cube.grid.axes if name != "pdr_db" or cube.has_pilot}
        grid |= {"speed_kmh": list(cube.speeds.values())} if cube.speeds else {}
        if not cube.has_optimum:  # a search chose the TPNRs between these limits, so they are no parameter
            grid["tpnr_db"] = [grid["tpnr_db"][0], grid["tpnr_db"][-1]]
        settings = {"options": cube.options, "grid": grid, "sampling": cube.sampling.model_dump()}
        yield Run(
            name=_name(view, cube.label),
            params=_child_params(view, cube.label) | _flat(settings),
            metrics=_scheme_metrics(cube, tpnrs, dopplers, required[required.scheme == cube.label]),
            tags={"level": "scheme", "fingerprint": cube.data.attrs["fingerprint"]},
        )


def _scheme_metrics(
    cube: Cube, tpnrs: list[float], dopplers: list[float], required: pd.DataFrame
) -> list[Metric]:
    frames = sum(part.arrays["frames"].sum() for part in (cube, cube.curves) if part)
    metrics: list[Metric] = [("frames", float(frames), 0)]
    for tpnr_db in tpnrs:
        along = {at: optima(cube)[tpnr_db, at].se for at in cube.axis("nu_max_hz")}
        metrics += _curve(f"se_vs_doppler/{_key(f'{tpnr_db:g}dB')}", along, may_round=True)
    for nu_max_hz in dopplers:
        along = {at: optima(cube)[at, nu_max_hz].se for at in cube.axis("tpnr_db")}
        metrics += _curve(f"se_vs_tpnr/{_key(f'{nu_max_hz:g}Hz')}", along)
    return metrics + [
        (f"required_tpnr_vs_mcs/{_key(f'{nu_max_hz:g}Hz')}", tpnr_db, mcs)
        for nu_max_hz, tpnr_db, mcs in zip(required.nu_max_hz, required.tpnr_db, required.mcs, strict=True)
    ]


def _optimum_runs(view: Results) -> Iterator[Run]:
    """Yields an MLflow run for each scheme's highest spectral efficiency at each total SNR and Doppler."""
    for cube in view.compared:
        shared = _child_params(view, cube.label)
        for best in optima(cube).values():
            values = {name: getattr(best, name) for name in Best.__annotations__}
            values["speed_kmh"] = cube.speeds.get(best.nu_max_hz)
            coordinates = {name: values[name] for name in _COORDINATES if values[name] is not None}
            motion = f"{_text(values['speed_kmh'])} km/h" if cube.speeds else f"{_text(best.nu_max_hz)} Hz"
            yield Run(
                name=_name(view, f"{cube.label} {_text(best.tpnr_db)} dB {motion}"),
                params=shared | _flat(coordinates),
                # The coordinates are metrics too, because MLflow filters and sorts only metrics as numbers.
                metrics=_numbers(values | view.setting),
                tags={
                    "level": "optimum",
                    "status": best.status,
                    "edge": ", ".join(edges(cube, best)) or "none",
                },
            )


def _gain_runs(view: Results, large: bool) -> Iterator[Run]:
    """Yields an MLflow run for each gain, in dB, of a scheme over its baseline.

    In `mode: compare` every comparison gets a run. In other modes, and in a `large` study, only the gains in
    the study's headline answer do.
    """
    gains = _compared_gains(view) if view.compares and not large else headline_gains(view)
    for row in gains.to_dict("records"):
        coordinates = {name: row[name] for name in ("nu_max_hz", "speed_kmh", "rate", "mcs") if name in row}
        name = f"{row['scheme']} over {row['baseline']}, {view.doppler_text(row['nu_max_hz'])}"
        name += "".join(f", {goal} {_text(row[goal])}" for goal in ("rate", "mcs") if goal in row)
        if not view.amplifier:  # no back-off is saved, and studies with and without one rank together
            row |= {f"net_{column}": row[column] for column in ("gain_db", "gain_low", "gain_high")}
        yield Run(
            name=_name(view, name),
            params=_child_params(view, row["scheme"]) | _flat({"baseline": row["baseline"], **coordinates}),
            metrics=_numbers(row | view.setting),
            tags={"level": "gain", "status": row.get("status", "interpolated")}
            | ({"note": note} if isinstance(note := row.get("note"), str) and note else {}),
        )


def _numbers(values: dict[str, Any]) -> list[Metric]:
    return [
        (name, float(value), 0)
        for name, value in values.items()
        if isinstance(value, int | float) and math.isfinite(value)
    ]


def _curve(key: str, values: dict[float, float], may_round: bool = False) -> list[Metric]:
    """Converts a curve {x: y} into MLflow metrics (name, y, step), whose step must be an integer.

    The step is x if all x are integers, or if `may_round` and they stay distinct when rounded. Otherwise the
    step is 100·x, rounded, and the name ends in `_step_0.01`.
    """
    distinct = len({round(x) for x in values}) == len(values)
    whole = distinct and (may_round or all(x == round(x) for x in values))
    name, scale = (key, 1) if whole else (f"{key}_step_0.01", 100)
    return [(name, value, round(x * scale)) for x, value in values.items()]


def _key(text: str) -> str:
    """Returns `text` as a valid name for an MLflow metric or parameter, with `_` for forbidden characters.

    If any character was replaced, a hash is appended, so that different texts keep different names.
    """
    safe = re.sub(r"[^\w.\- ]", "_", text)
    return safe if safe == text else f"{safe}_{short_hash(text)[:6]}"


def _flat(settings: dict[str, Any]) -> dict[str, str]:
    """Flattens nested settings into MLflow parameters, with dotted names such as `channel.model`."""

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
