"""``evaluate`` and ``reduce``: test plans in other scenarios, and choose representative ones."""
