"""The agent-based day-ahead market, and the cuts that its prices give."""
