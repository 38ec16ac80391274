"""What Dask runs: pure functions that know nothing of Dask, files or printing."""
