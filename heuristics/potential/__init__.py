"""Algorithms for potential-based network design."""
