"""Models of toll setting."""
