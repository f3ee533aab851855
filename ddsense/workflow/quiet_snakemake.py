"""Runs Snakemake's command without its routine log lines, since ddsense's steps report their own progress.

Snakemake's `--quiet` cannot do this: it either keeps the routine lines or drops the errors too.
"""

from snakemake import cli
from snakemake.logging import logger

BOOKKEEPING = (
    *("Using shell", "Assuming unrestricted", "Building DAG", "Provided ", "Rules claiming"),
    *("Conda environments", "Select jobs", "Execute ", "Touching output", "Removing temporary"),
    *("Complete log", "Elapsed time", "Nothing to be done"),
)


def main() -> None:
    logger.addFilter(lambda record: not str(record.msg).lstrip().startswith(BOOKKEEPING))
    cli.main()
