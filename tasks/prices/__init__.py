"""After the solve: prices and shadow prices from multipliers, and netting a dispatch."""
