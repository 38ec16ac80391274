"""The constraints of limits.csv, policies.csv and constraints.csv, which are one kind by the time they get here."""
