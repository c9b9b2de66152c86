"""What exact methods and heuristics both need: relaxations from below, local search from above."""
