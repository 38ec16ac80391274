"""``import`` and ``export``: models of other tools, in and out."""
