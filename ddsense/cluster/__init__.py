"""Dask's workers, on this machine or in batch jobs. It runs any function, and knows nothing of radio."""
