"""What is planned: the case model, and its reading, checking and writing."""
