"""``run``: find the plan of least expected cost."""
