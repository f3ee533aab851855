"""Snakemake's command, without the lines about its own bookkeeping. The steps say what is going on.

`--quiet` cannot do this: it keeps these lines, or else drops the errors too.
"""

from typing import Any

from snakemake import cli
from snakemake.logging import logger

BOOKKEEPING = (
    *("Using profile", "Using shell", "Assuming unrestricted", "Building DAG", "Provided ", "Rules claiming"),
    *("Conda environments", "Select jobs", "Execute ", "Touching output", "Removing temporary"),
    *("Complete log", "Elapsed time", "Nothing to be done"),
)


def _is_news(message: Any) -> bool:
    return not str(message).lstrip().startswith(BOOKKEEPING)


def _print_news(message: Any = "", *more: Any, **options: Any) -> None:
    if _is_news(message):
        print(message, *more, **options)


def main() -> None:
    logger.addFilter(lambda record: _is_news(record.msg))
    vars(cli)["print"] = _print_news  # it names the profile before it has a logger
    cli.main()
