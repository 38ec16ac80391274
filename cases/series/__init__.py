"""The time series of a case, in each format that they may have."""
