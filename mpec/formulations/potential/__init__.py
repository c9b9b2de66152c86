"""Models of potential-based design."""
