"""The flows that a method solves: their count, the improvements among them, and the solver that is kept warm."""
