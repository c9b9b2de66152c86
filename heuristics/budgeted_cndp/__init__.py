"""Algorithms for network improvement under a budget."""
