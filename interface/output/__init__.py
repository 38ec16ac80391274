"""Where results go, and how a user's own files there are kept safe."""
