"""``sweep``: many runs of one case."""
