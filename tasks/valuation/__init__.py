"""What a MW of each asset is worth at a plan: the break-even costs of candidates, and the value of existing plant."""
