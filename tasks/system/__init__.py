"""A case as numbers: its scenario tree, fleet, capacities, network and time. It holds no equations of operation."""
