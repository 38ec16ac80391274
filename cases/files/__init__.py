"""Reading and writing whole cases, plans and lists of runs."""
