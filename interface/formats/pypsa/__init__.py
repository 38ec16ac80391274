"""PyPSA networks as cases. ``docs/pypsa.md`` says what becomes of each attribute."""
