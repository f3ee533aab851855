"""The `ddsense` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import warnings
from typing import Annotated

import typer

from ddsense import __version__
from ddsense.cli import point, studies, workflow
from ddsense.cli.messages import BAD_INPUT, FAILURE, fail, warn

app = typer.Typer(
    no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False
)
for command in (workflow.run, studies.init, studies.check, point.point, workflow.status, workflow.ui):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ddsense {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Find the receiver, MCS and pilot power that carry the most at each Doppler and power."""


def main(arguments: list[str] | None = None) -> None:
    """Runs the command line. After one line on stderr, bad input exits with status 2 and a failure with 1."""
    with warnings.catch_warnings():
        warnings.showwarning = warn
        try:
            app(arguments, prog_name="ddsense")
        except ValueError as error:
            fail(str(error), BAD_INPUT)
        except OSError as error:
            fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), FAILURE)
