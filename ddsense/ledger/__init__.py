"""The counts on disk, and the keys under which they may be reused."""
