"""Exchanges of projects that look good if the projects' effects add up. Among hundreds, few others are worth a try."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from mpec.core.types import Floats, Indices, Mask

# Only this many projects may come in, and as many go out: those at the margin of benefit over cost.
_AT_THE_MARGIN = 30


class _Groups(NamedTuple):
    """Sets of up to two projects, with the sums of their savings and of their costs."""

    members: list[tuple[int, ...]]
    savings: Floats
    costs: Floats

    @classmethod
    def of(cls, projects: Indices, savings: Floats, costs: Floats) -> "_Groups":
        members = [group for size in range(3) for group in combinations(projects.tolist(), size)]
        return cls(
            members,
            np.array([savings[list(group)].sum() for group in members]),
            np.array([costs[list(group)].sum() for group in members]),
        )


def promising_exchanges(
    chosen: Mask, savings: Floats, costs: Floats, budget_left: float, count: int
) -> list[tuple[int, ...]]:
    """Up to `count` affordable sets of projects to flip, with the largest estimated gain first.

    `savings` is the time that each project saves, if it alone is added or dropped. It is not finite where unknown.
    """
    is_known = np.isfinite(savings)
    with np.errstate(divide="ignore", invalid="ignore"):
        worst_first = np.argsort(np.nan_to_num(savings / costs), kind="stable")
    may_go = worst_first[(chosen & is_known)[worst_first]]
    may_come = worst_first[(~chosen & is_known)[worst_first]]
    dropped = _Groups.of(may_go[:_AT_THE_MARGIN], savings, costs)
    added = _Groups.of(may_come[-_AT_THE_MARGIN:], savings, costs)

    gains = added.savings - dropped.savings[:, None]
    is_affordable = added.costs - dropped.costs[:, None] <= budget_left
    rows, columns = np.nonzero(is_affordable & (gains > 0))
    best_first = np.argsort(-gains[rows, columns], kind="stable")[:count]
    return [dropped.members[rows[index]] + added.members[columns[index]] for index in best_first]
