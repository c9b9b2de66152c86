"""Algorithms for capacity expansion."""
