"""The records that master and subproblems exchange: blocks, cuts, solves and policies."""
