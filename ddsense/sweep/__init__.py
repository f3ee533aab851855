"""Which frames to simulate, where to run them, and the ledger that keeps their counts."""
