"""Pyomo models: an instance goes in and a model comes out. Nothing here calls a solver."""
