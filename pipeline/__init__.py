"""The loops that wire tasks into Dask graphs, and the run store."""
