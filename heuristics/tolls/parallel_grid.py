import heapq
from dataclasses import dataclass, field
from itertools import count, pairwise

import numpy as np

from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.heuristics.tolls.parallel import ParallelLinks, Split
from mpec.tolls.instance import Tolls
from mpec.tolls.relaxation import prove_system_optimum

_FIRST_CELLS = 32


@dataclass(order=True)
class _Cell:
    """An interval of d_N, with a lower bound on its costs. Of equal bounds, the older cell goes first."""

    bound: float
    age: int
    left: Split = field(compare=False)
    right: Split = field(compare=False)


def parallel_grid(instance: Tolls, run: Run) -> Proposal | None:
    """Sample the demand of the untollable links on a grid. The cost is within an additive ε of the optimum.

    The theorem's step comes from a Lipschitz constant, and is far too small to use. So a cell is halved only
    while its own lower bound still allows a gain of ε, which proves the same.
    """
    links = ParallelLinks(instance, lambda: not run.remaining)
    epsilon = run.settings.epsilon
    if not prove_system_optimum(instance, run):
        return None
    grid = list(links.splits(np.linspace(0, links.most_untolled, _FIRST_CELLS + 1).tolist()))
    if not run.remaining:
        return links.proposal(0.0, epsilon)

    ages = count()
    cells = sorted(_Cell(links.bound(left, right), next(ages), left, right) for left, right in pairwise(grid))
    while run.remaining and not links.is_within(cells[0].bound, epsilon):
        cell = heapq.heappop(cells)
        middle = links.split((cell.left.untolled + cell.right.untolled) / 2)
        for left, right in [(cell.left, middle), (middle, cell.right)]:
            heapq.heappush(cells, _Cell(max(cell.bound, links.bound(left, right)), next(ages), left, right))

    # Polish the best split between its two neighbours.
    beside = [cell for cell in cells if cell.left is links.best or cell.right is links.best]
    left = min((cell.left for cell in beside), key=lambda split: split.untolled)
    right = max((cell.right for cell in beside), key=lambda split: split.untolled)
    links.narrow(left, right, 0.0)
    return links.proposal(cells[0].bound, epsilon)
