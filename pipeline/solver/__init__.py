"""The interior-point method as Dask graphs: its steps, and the loop that runs them to the end."""
