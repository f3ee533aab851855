"""Runs functions in parallel on Dask's worker processes, on this machine or in a cluster's batch jobs.

This package runs any function, and knows nothing of radio.
"""
