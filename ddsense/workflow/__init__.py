"""Runs a study's steps (simulation, tables, figures, report) through the workflow manager Snakemake.

This package starts Snakemake, gives its rules their settings, and holds the code of each step.
"""
