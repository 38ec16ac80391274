"""From a GenX case to ours."""
