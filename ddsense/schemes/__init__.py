"""Transmitters and receivers, and the Monte Carlo loop that runs them."""
