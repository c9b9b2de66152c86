"""Models of capacity expansion."""
