"""The Newton start: one interior-point method over all subproblems and the plan together."""
