"""The search is the same with a budget as without."""

from mpec.heuristics.cndp.descent import descent

__all__ = ["descent"]
