"""The one loop of every branch and bound, and what saves it and shares it among processes (docs/long-proofs.md).

A search is a `Tree` of plain data. `advance` works on a tree for some seconds, and all else here calls that.
"""

from mpec.optimisation.branch_and_bound.coordinator import Coordinator, branch_and_bound, prove, prove_here
from mpec.optimisation.branch_and_bound.search import PortableSearch, Search
from mpec.optimisation.branch_and_bound.tree import Open, Stuck, Subtree, Tree

__all__ = [
    "Coordinator",
    "Open",
    "PortableSearch",
    "Search",
    "Stuck",
    "Subtree",
    "Tree",
    "branch_and_bound",
    "prove",
    "prove_here",
]
