"""The parts of the route bound, for capacities that are built from scratch."""
