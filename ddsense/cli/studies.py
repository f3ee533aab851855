"""Commands on a study file: init and check."""

import json
import shlex
import sys
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ddsense.cli.messages import warn
from ddsense.cli.workflow import DEFAULT_OUT, Cores, Out

if TYPE_CHECKING:
    from ddsense.study import Study


def init(file: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("study.yaml")) -> None:
    """Write a commented study file. Never overwrites."""
    from ddsense.study import StudyError
    from ddsense.study.names import DEFAULT_NAME, study_name

    try:
        name = study_name(file.stem)
    except StudyError:
        name = DEFAULT_NAME
    template = Template(files("ddsense.cli").joinpath("template.yaml").read_text(encoding="utf-8"))
    if file.exists() or file.is_symlink():
        raise ValueError(f"{file} already exists and is left as it is; name another file")
    file.parent.mkdir(parents=True, exist_ok=True)
    with file.open("x", encoding="utf-8") as stream:
        stream.write(template.substitute(name=json.dumps(name, ensure_ascii=False)))
    print(f"Wrote {file}. Edit it, then: ddsense run {shlex.quote(str(file))}")


def check(
    file: Annotated[str, typer.Argument(help="A study file, or the built-in quick or paper.")],
    out: Out = DEFAULT_OUT,
    cores: Cores = None,
) -> None:
    """Check a study file without running it.

    Prints the resolved study as JSON on stdout. On stderr go what was understood of a file of paths, the
    study's size and cost, how long `run` would take with these flags, and any warnings.
    """
    from ddsense.study import read_study, study_warnings

    study = read_study(file)
    resolved = study.resolved()
    print(_compact_json(resolved) if sys.stdout.isatty() else json.dumps(resolved, indent=2), flush=True)
    _print_path_files(study)
    _print_size(study)
    _print_wait(study, out, cores)
    for warning in study_warnings(study):
        warn(warning)


def _compact_json(resolved: dict[str, Any]) -> str:
    """Returns a study's keys as JSON with one line for each block and each scheme, to fit a terminal."""

    def lines(entries: dict[str, Any], indent: str) -> str:
        return ",\n".join(f"{indent}{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())

    shared = lines({key: value for key, value in resolved.items() if key != "schemes"}, "  ")
    return "\n".join(["{", shared + ",", '  "schemes": {', lines(resolved["schemes"], "    "), "  }", "}"])


def _print_path_files(study: "Study") -> None:
    from ddsense.channel.path_summary import summaries
    from ddsense.cli.path_files import print_summary

    for summary in summaries((setting.channel, setting.waveform) for setting in study.swept.settings):
        print_summary(summary)


def _print_size(study: "Study") -> None:
    from ddsense.sweep.first_guess import first_guess, floor_allowance

    costs = first_guess(study)
    rows: list[tuple[Any, ...]] = [(label, study.points(label), *costs[label]) for label in study.schemes]
    rows.append(("in all", *(sum(row[column] for row in rows) for column in (1, 2, 3))))
    width = max(len(row[0]) for row in rows)
    print(
        f"{'scheme':<{width}}  {'grid points':>12}  {'frames (rough)':>16}  CPU time (rough)", file=sys.stderr
    )
    for label, points, frames, seconds in rows:
        print(f"{label:<{width}}  {points:>12,}  {frames:>16,.0f}  {_duration(seconds):>16}", file=sys.stderr)
    if further := floor_allowance(study).values():
        frames, seconds = map(sum, zip(rows[-1][2:], *further, strict=True))
        print(
            f"With floors near the target, up to {frames:,.0f} frames and {_duration(seconds)} of CPU.",
            file=sys.stderr,
        )


def _print_wait(study: "Study", out: Path, cores: int | None) -> None:
    from ddsense.workflow.launch import available_cores
    from ddsense.workflow.waiting import expected_wait, slowness

    cores = cores or available_cores()
    try:
        wait = expected_wait(study, out, cores, slowness())
    except (OSError, ValueError) as error:  # the study itself is sound
        warn(f"cannot tell how long a run would take: {error}")
        return
    parts = ", ".join(f"{name} {_duration(seconds)}" for name, seconds in wait._asdict().items() if seconds)
    where = f"on {cores} core{'s' * (cores > 1)} of this machine"
    print(f"A run now takes roughly {_duration(sum(wait))} {where}: {parts}.", file=sys.stderr)


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 1 else "< 1 s"
