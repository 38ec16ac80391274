"""Fixed plans in many futures, the value of information, and scenario reduction."""
