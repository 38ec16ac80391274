"""From PyPSA networks to a case."""
