"""Myopic planning: each modelled year by itself, in order."""
