"""Decides from the error counts which frames to simulate next, and computes confidence intervals."""
