"""Solving a linopy model that somebody else has built."""
