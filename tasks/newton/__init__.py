"""A case's blocks and plan in the form that the solver takes, and what is read from its iterates."""
