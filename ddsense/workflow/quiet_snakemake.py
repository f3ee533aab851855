"""Snakemake's command, without the lines about its own bookkeeping. The steps say what is going on.

`--quiet` cannot do this: it keeps these lines, or else drops the errors too.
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
