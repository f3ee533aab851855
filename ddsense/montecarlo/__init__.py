"""The Monte Carlo simulation, which sends frames through a scheme and a channel and counts the errors."""
