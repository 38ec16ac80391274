"""Samples a plan's lost load on the workers, and works out the credits of whole technologies."""
