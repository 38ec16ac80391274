"""The Dask clusters that commands compute on: local workers, a running scheduler, or a dask-gateway."""
