"""An interior-point solver for linear programs that are given as arrays. It knows no model."""
