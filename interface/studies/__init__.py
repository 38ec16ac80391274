"""The study that compares planning with and without the simulated market."""
