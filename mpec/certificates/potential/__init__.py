"""The parts of the bounds for potential-based design."""
