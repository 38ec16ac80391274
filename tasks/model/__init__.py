"""The linopy models of the plan and of operation, with the tools that the pieces write their equations with."""
