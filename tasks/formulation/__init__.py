"""The pieces put together: a system, its inputs, its blocks, its extensive form and its ledger."""
