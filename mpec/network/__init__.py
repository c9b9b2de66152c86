"""Graphs and latency functions: what a network is made of, with no notion of a problem."""
