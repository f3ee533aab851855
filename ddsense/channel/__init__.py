"""Path profiles and propagation."""
