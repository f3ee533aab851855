"""The ledger: counts of frames and errors on disk, and the keys under which they may be reused."""
