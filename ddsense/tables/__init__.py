"""Computes the tables of optima, required TPNRs and gains from a study's cubes."""
