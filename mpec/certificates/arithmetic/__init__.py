"""Bounds that hold in exact arithmetic, computed in floating point."""
