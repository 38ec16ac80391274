"""The tasks that operate blocks for a plan, with whichever operator was chosen."""
