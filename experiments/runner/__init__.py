"""Suites: many methods on many instances, in a folder that survives a crash.

`run_suite` and `read_results` are public as `mpec.experiments.run_suite` and `mpec.experiments.read_results`.
"""
