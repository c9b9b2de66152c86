"""Branching on the set of links that a design changes, for `max_tolled` and `max_widened`.

A link is *chosen* if it counts towards the limit, and *undecided* if it is not chosen but its range goes above 0.
An undecided link is bounded as if there were no limit. So one bound can discard all the sets that are left among
links of little effect.
"""

import numpy as np

from mpec.core.types import Mask
from mpec.wardrop.strong_duality.controls import HIGH, LOW
from mpec.wardrop.strong_duality.nodes import Node
from mpec.wardrop.strong_duality.search import Search

# Steps for a set of links that has just been decided.
_FIRST_STEPS = 2
# One link less seldom changes the bound of many, so that is worked out only after this many.
_LINKS_BETWEEN_BOUNDS = 4


class SetSearch(Search):
    """A search in which at most `_most_chosen` controls are above 0. Its `_branch` must `_decide` until they are."""

    _most_chosen: int

    def _is_decided(self, node: Node) -> bool:
        """Whether every design in the box changes few enough links."""
        return len(node.chosen) + int(_is_undecided(node).sum()) <= self._most_chosen

    def _decide(self, node: Node) -> list[Node]:
        """One child in which a link is left as it is, and one in which it is chosen."""
        is_undecided = _is_undecided(node)
        # A link whose range no longer holds 0 is as good as decided, so it goes first.
        is_needed = is_undecided & (node.box[LOW] > 0)
        candidates = is_needed if is_needed.any() else is_undecided
        control = int(np.where(candidates, np.nan_to_num(node.errors), -np.inf).argmax())

        without = node.child()
        without.box[HIGH, control] = 0.0
        without.keeps_parents_bound = int(is_undecided.sum()) % _LINKS_BETWEEN_BOUNDS != 0

        with_it = node.child()
        with_it.chosen += (control,)
        with_it.keeps_parents_bound = True  # Its box is the same, unless this was the last link allowed.
        if len(with_it.chosen) == self._most_chosen:
            with_it.box[HIGH, _is_undecided(with_it)] = 0.0

        for child in (without, with_it):
            if self._is_decided(child):  # The parent's multipliers were for many more links.
                child.start = self._cold
                child.least_steps = _FIRST_STEPS
                child.keeps_parents_bound = False
        without.number, with_it.number = self._transcript.branch(node.number, control, None)
        return [without, with_it]

    def _narrow(self, node: Node) -> bool:
        """A box is empty if a link that needs some amount was decided against."""
        return bool((node.box[LOW] <= node.box[HIGH]).all())


def _is_undecided(node: Node) -> Mask:
    is_undecided = node.box[HIGH] > 0
    is_undecided[list(node.chosen)] = False
    return is_undecided
