"""From a case, and perhaps a plan, to a PyPSA network."""
