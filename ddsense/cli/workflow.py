"""Commands on a results folder: run, status and ui."""

from pathlib import Path
from typing import Annotated

import typer

from ddsense.workflow.interpreter import is_the_command, tune_interpreter

Out = Annotated[
    Path, typer.Option(metavar="DIR", file_okay=False, help="The folder of all studies' results.")
]
Cores = Annotated[int | None, typer.Option(metavar="N", min=1, help="Cores to use.  [default: all]")]
DEFAULT_OUT = Path("results")


def run(
    study: Annotated[str, typer.Argument(help="A study file, or the built-in quick or paper.")] = "quick",
    out: Out = DEFAULT_OUT,
    cores: Cores = None,
    profile: Annotated[
        str | None,
        typer.Option(metavar="NAME|DIR", help="local, slurm, slurm-dask, scheduler, or a profile's folder."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the steps and run none.")] = False,
) -> None:
    """Run a study, or carry on where it stopped."""
    if is_the_command():
        tune_interpreter()
    from ddsense.workflow.launch import run_workflow

    raise typer.Exit(run_workflow(study, out, cores, profile, dry_run))


def status(
    study: Annotated[
        str, typer.Argument(help="A study file, quick, paper, or the name of a study under --out.")
    ] = "quick",
    out: Out = DEFAULT_OUT,
) -> None:
    """Show what is done, unsettled and still to do, during a run too."""
    from ddsense.workflow.status import print_status

    print_status(study, out)


def ui(
    out: Out = DEFAULT_OUT,
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="The port to listen on.")] = 5000,
) -> None:
    """Serve MLflow's UI on 127.0.0.1."""
    from ddsense.tracking.ui import serve_ui

    raise typer.Exit(serve_ui(out, port))
