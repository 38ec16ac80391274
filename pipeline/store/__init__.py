"""``run.zarr``: the series, cuts, checkpoints and operation of a run."""
