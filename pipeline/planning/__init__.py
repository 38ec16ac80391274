"""The search for the best plan: Benders decomposition with its starts, and the monolith."""
