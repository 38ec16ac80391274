"""The linear algebra of interior-point steps on programs whose rows are ordered by time."""
