"""Algorithms for tolls on a limited set of links."""
