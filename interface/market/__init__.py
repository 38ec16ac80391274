"""``simulate``: a plan in a market of agents."""
