"""Computes a study's tables: highest spectral efficiencies, required SNRs, and gains between schemes."""
