"""Equilibrium flows, compiled. `traffic.Traffic` is the way in."""
