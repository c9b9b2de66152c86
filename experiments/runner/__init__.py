"""Suites: many methods on many instances, in a folder that survives a crash.

`run_suite` and `read_results` are public as `experiments.run_suite` and `experiments.read_results`.
"""
