"""A run's log, which goes to the terminal and to a file."""

import logging

log = logging.getLogger("ddsense")
# As `extra`: for the file alone, as while the progress bar has the terminal.
FILE_ONLY = {"file_only": True}


def is_for_terminal(record: logging.LogRecord) -> bool:
    return FILE_ONLY.keys().isdisjoint(vars(record))
