"""The formats of other tools that both an import and a simulation need."""
