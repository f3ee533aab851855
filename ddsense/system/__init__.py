"""What the operating system provides: locks, atomic files, forks, the user's cache and the log."""
