"""Algorithms for continuous network design."""
