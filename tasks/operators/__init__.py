"""Operators: given capacities and incoming levels, they return a cost, a cut and a dispatch."""
