"""Making a linear program smaller before it is solved, and restoring its solution and duals afterwards."""
