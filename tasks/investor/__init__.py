"""The strategic investor: its markets, its tree of decisions, and the methods that solve them."""
