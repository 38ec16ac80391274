"""The range of plans that cost little more than the best."""
