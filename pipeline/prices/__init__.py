"""The prices of a plan, and the choice among its equally cheap dispatches."""
