"""``evaluate`` and ``reduce``: test plans in other futures, and choose representative scenarios."""
