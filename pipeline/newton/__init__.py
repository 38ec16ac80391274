"""Interior-point steps over chunks of time that lie on the workers."""
