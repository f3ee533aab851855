"""The ledger: simulated counts of frames and errors on disk, and the keys under which they are reused."""
