"""Generators, gadgets, suites, reports and the command line."""
