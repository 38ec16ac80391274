"""The strategic investor's problem as Dask tasks."""
