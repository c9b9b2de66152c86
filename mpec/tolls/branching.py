"""Branch and bound over sets of tolled links, and boxes of their tolls, with the Lagrangian bound.

A range with no end needs a test flow that avoids its link. If some OD pairs must take one of two links, no test flow
avoids both. But once both tolls keep all other traffic away, only their difference matters. The search then branches on
the recession direction (1, 1): each child holds one toll at its low end, and also stands for its designs with both
tolls higher by any one amount.

With a few given links, a box is mostly not split but covered with minorants, level by level (`cover/`).
"""

import contextlib
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from mpec.core.errors import UnroutableError
from mpec.core.run import Run
from mpec.core.settings import RESOLUTION
from mpec.core.sittings.sitting import Arrays
from mpec.core.types import Floats, Indices
from mpec.equilibrium.assignment import Assignment
from mpec.equilibrium.traffic import Traffic
from mpec.optimisation.branch_and_bound import Stuck
from mpec.tolls.cover.covering import Cover, next_level
from mpec.tolls.forced_flows import forced_flow
from mpec.tolls.instance import Tolls
from mpec.tolls.series import links_worth_tolling
from mpec.wardrop.strong_duality.bound import RisingPair
from mpec.wardrop.strong_duality.controls import HIGH, LOW, Controls
from mpec.wardrop.strong_duality.nodes import Node
from mpec.wardrop.strong_duality.search import SCORING_GAP, Polish
from mpec.wardrop.strong_duality.sets import SetSearch

UNAVOIDABLE_TOLLS = "the search found no bound for very high tolls, which have no cap; set max_toll"

_FIRST_WEIGHT = 2.0
# A link's typical toll is its marginal cost at the system optimum, but at least this share of a typical route's time.
_LEAST_TYPICAL = 0.1
# A range is split at no more than this multiple of its low end.
_WIDEST_RATIO = 3
# Two tolls rise together once this share of their low ends keeps away all traffic that can avoid them.
_RECESSION_MARGIN = 0.7
# Where some OD pairs must take one of three tolled links, no test flow covers unlimited tolls. The search gives up
# once a box is still open whose toll is this many times a typical route's time.
_HIGHEST = 300.0
# Boxes are covered with minorants if the number of given links is in this range, after this many splits.
_TOLLS_TO_COVER = range(3, 9)
_SPLITS_BEFORE_COVERING = 200


class TollSearch(SetSearch):
    """First decides which links are tolled, and then splits the ranges of their tolls."""

    name = "tolls"

    def __init__(self, instance: Tolls, run: Run, polish: Polish | None) -> None:
        self._instance = instance
        self._most_chosen = instance.most_tolled
        # The checker knows nothing of links in series.
        links = np.flatnonzero(instance.is_candidate) if run.recorder else links_worth_tolling(instance)
        controls = Controls.of(instance, links)._replace(is_toll=True)
        if instance.max_toll is None:
            controls = controls._replace(forced=np.array([forced_flow(instance, link) for link in links.tolist()]))
        super().__init__(instance, controls, run, polish)
        self._typical = np.maximum(instance.system_optimum.delays_caused[links], _LEAST_TYPICAL)
        self._cold = self._cold._replace(amounts=self._typical, test_flow_weight=_FIRST_WEIGHT)
        self._forced_on_pairs: dict[tuple[int, int], float] = {}
        self._splits = 0
        self._cover: Cover | None = None

    def statistics(self) -> Arrays:
        return {"splits": np.array(self._splits)}

    def take_statistics(self, statistics: Arrays) -> None:
        self._splits = statistics["splits"].item()

    def new_cuts(self) -> Arrays | None:
        return self._cover.new_minorants() if self._cover else None

    def add_cuts(self, cuts: Arrays) -> None:
        self._covering().add_minorants(cuts)

    def _most(self) -> Floats:
        return np.full(len(self._controls.links), self._instance.toll_cap, float)

    def _branch(self, node: Node) -> list[Node] | Stuck:
        if not self._is_decided(node):
            return self._decide(node)
        is_uncapped = node.box[HIGH] == np.inf
        if not node.pair and (pair := self._rising_pair(node, np.flatnonzero(is_uncapped))):
            return self._branch_on_recession(node, pair)
        if (node.box[LOW, is_uncapped] > _HIGHEST).any():
            return Stuck(UNAVOIDABLE_TOLLS)
        if self._suits_minorants(node):
            level = next_level(node.bound, self._run)
            if self._covering().reaches(level, node.box, node.start, self.serve_workers):
                return [replace(node, bound=level, keeps_parents_bound=True)]
            if not self._run.remaining:
                return Stuck("the time was up before a box was covered")
        self._splits += 1
        return super()._branch(node)

    def _suits_minorants(self, node: Node) -> bool:
        """A certificate cannot tell of minorants, and they do not hold for tolls that rise without end."""
        count = len(self._controls.links)
        if self._run.recorder or count > self._instance.most_tolled or count not in _TOLLS_TO_COVER:
            return False
        has_ends = not node.pair and bool(np.isfinite(node.box).all())
        # Each process counts its own splits. It also starts to cover once another has sent it minorants.
        is_due = self._cover is not None or self._splits >= _SPLITS_BEFORE_COVERING
        return has_ends and is_due

    def _covering(self) -> Cover:
        self._cover = self._cover or Cover(self._bounder, self._controls, self._run, self._try_design)
        return self._cover

    def _rising_pair(self, node: Node, uncapped: Indices) -> RisingPair | None:
        """Two uncapped controls that some OD pairs cannot both avoid, and that all others avoid in this box."""
        controls = self._controls
        for first, second in combinations(uncapped.tolist(), 2):
            both = [first, second]
            if not node.box[LOW, both].all():
                continue
            if (first, second) not in self._forced_on_pairs:
                self._forced_on_pairs[first, second] = forced_flow(self._instance, *controls.links[both].tolist())
            pair = RisingPair(both, self._forced_on_pairs[first, second])
            is_unavoidable = pair.forced > controls.forced[both].sum() * (1 + RESOLUTION)
            if is_unavoidable and self._keeps_others_away(node.box, pair):
                return pair
        return None

    def _keeps_others_away(self, box: Floats, pair: RisingPair) -> bool:
        """Try the equilibria at the box's extremes. A wrong answer only leaves a child that is hard to close."""
        first, second = pair.controls
        links = self._controls.links[pair.controls]
        with contextlib.suppress(UnroutableError):
            for other_tolls, raised in product(np.minimum(box, _HIGHEST), ([], [first], [second])):
                amounts = other_tolls.copy()
                amounts[pair.controls] = _RECESSION_MARGIN * box[LOW, pair.controls]
                amounts[raised] += _HIGHEST
                flows = self._equilibrium(self._scorer, self._controls.design(amounts)).flows
                if flows[links].sum() > pair.forced * (1 + RESOLUTION):
                    return False
            return True
        return False

    def _branch_on_recession(self, node: Node, pair: RisingPair) -> list[Node]:
        children = [node.child(), node.child()]
        numbers = self._transcript.branch_on_recession(node.number, *pair.controls)
        for child, control, number in zip(children, pair.controls, numbers, strict=True):
            child.box[HIGH, control] = child.box[LOW, control]
            child.pair = pair
            child.number = number
        return children

    def _split(self, node: Node, control: int) -> list[Node]:
        children = super()._split(node, control)
        for child in children:
            _move_test_flow(child, node.box, control)
        return children

    def _middle(self, control: int, low: float, high: float) -> float:
        """Tolls matter less the higher they are, so wide ranges are split on a log scale."""
        return min((low + high) / 2, max(_WIDEST_RATIO * low, self._typical[control]))

    def _cost(self, traffic: Traffic, amounts: Floats) -> tuple[float, Floats]:
        design = self._instance.within_limits(self._controls.design(amounts))
        return self._equilibrium(traffic, design).total_travel_time, design

    def _equilibrium(self, traffic: Traffic, tolls: Floats) -> Assignment:
        return traffic.solve(tolls=tolls, gap=SCORING_GAP, should_stop=lambda: not self._run.remaining)


def _move_test_flow(child: Node, parent_box: Floats, control: int) -> None:
    """Move the test flow's toll with the middle of the range. Its best distance from there hardly changes."""
    low, high = child.box[:, control].tolist()
    parent_low, parent_high = parent_box[:, control].tolist()
    amounts = child.start.amounts.copy()
    if parent_high < np.inf:
        amounts[control] += (low + high) / 2 - (parent_low + parent_high) / 2
    elif high < np.inf:
        amounts[control] = (low + high) / 2
    child.start = child.start._replace(amounts=amounts)
