"""The planning problem, written once in linopy, and its compilation to sparse arrays."""
