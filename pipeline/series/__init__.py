"""How the series of a case reach the workers: each file only when a task reads it, and from the store if it can."""
