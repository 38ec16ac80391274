"""The optional pieces of the model, as input: their columns, units and checks. Their equations are in ``tasks``."""
