"""The result tables and the summary that the commands share."""
