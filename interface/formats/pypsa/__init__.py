"""PyPSA networks as cases. ``docs/bring/pypsa.md`` says what becomes of each attribute."""
