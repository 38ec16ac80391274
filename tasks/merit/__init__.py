"""Operation without a linear program, where no storage ties the steps together."""
