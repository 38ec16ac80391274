"""Operation by merit order, with cuts that are calculated from prices."""
