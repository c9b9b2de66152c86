"""Gas, power and telecommunication networks."""
