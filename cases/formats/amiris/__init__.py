"""AMIRIS scenarios: their files, their agents, and the case that they become."""
