"""Branch and bound over all pairs of tolled links, and over polygons of their tolls.

The links are ranked, and each pair belongs to the link that ranks higher. A node holds that link, a group of its
partners, and the polygons that are still open for them. One test flow that avoids all the partners can close a polygon
for every one of them. What stays open goes to both halves of the group, until one partner is left.
"""

import contextlib
import heapq
import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from mpec.core.errors import UnroutableError
from mpec.core.run import Run
from mpec.core.settings import RESOLUTION
from mpec.core.sittings.sitting import Arrays
from mpec.core.types import Floats
from mpec.optimisation.branch_and_bound import PortableSearch, Stuck, prove
from mpec.tolls.instance import Tolls
from mpec.tolls.pairs.assignments import Assignments
from mpec.tolls.pairs.bound import Links, TestFlow, best_bound, find_test_flow
from mpec.tolls.pairs.nodes import ANY_LINK, Node, Region, packed, unpacked
from mpec.tolls.pairs.polygons import DIFFERENCE, FIRST, SECOND, Polygon
from mpec.tolls.pairs.ranking import rank
from mpec.tolls.pairs.splitting import Cut, cuts

_NO_CUT = "some tolls on two links could be neither bounded nor split any further"

_FIRST_EXPONENT = 1
# How many polygons are bounded in one go: for a single partner, and for several.
_POLYGONS_A_PAIR = 200
_POLYGONS_A_GROUP = 60
# Partners are tried together if their closing costs are below this share of the best design's excess.
_LIGHT = 0.5
# Their first link's range is split only while its error is this many times theirs.
_RANGE_BEFORE_GROUP = 4
# A test flow's tolls are scored if they seem to beat the best design by this share of the gap.
_WORTH_SCORING = 0.1
_SCORING_EXPONENT = 16


class PairSearch(PortableSearch[Node]):
    """For instances with at most two tolls, and at least two links that are worth one."""

    name = "pairs of tolls"
    most_queued = 64  # Mostly depth first, so that each assignment starts near the last.

    def __init__(self, instance: Tolls, run: Run, polish: Callable[[Floats], None] | None = None) -> None:
        self._instance = instance
        self._run = run
        self._polish = polish
        self._assignments = Assignments(instance, run)
        self._ranking = rank(instance, self._assignments.forced_flows, self._assignments.trip_time, run)

    def prove(self) -> None:
        cap = self._instance.max_toll
        polygon = Polygon() if cap is None else Polygon().split(FIRST, cap)[0]
        whole = Region(self._run.lower_bound, _FIRST_EXPONENT, polygon)
        prove(self, Node.of(ANY_LINK, self._ranking.links, [whole]), self._run)

    def bounded(self, node: Node) -> Node:
        """`branch` bounds the regions, since that tells it how to go on."""
        return node

    def branch(self, node: Node) -> list[Node] | Stuck:
        partners = node.partners
        if node.first == ANY_LINK:
            places = range(len(partners) - 1, 0, -1)
            return [self._child(partners[place], partners[:place], node.regions) for place in places]
        links = Links(node.first, partners)
        if len(partners) == 1:
            return self._refine_pair(node.regions, links)
        regions = self._close_for_all(node.regions, links) if self._are_light(partners) else node.regions
        half = len(partners) // 2
        return [self._child(node.first, part, regions) for part in (partners[:half], partners[half:])]

    def polish(self, design: Floats) -> None:
        if self._polish:
            self._polish(design)

    def work_left(self, open_nodes: Iterable[Node]) -> str:
        groups = {(node.first, *node.partners) for node in open_nodes}
        pairs = sum(math.comb(len(partners), 2) if first == ANY_LINK else len(partners) for first, *partners in groups)
        return f"{pairs:,} pair{'s' * (pairs != 1)} left"

    def recipe(self) -> Callable[[Run], "PairSearch"]:
        return partial(PairSearch, self._instance)

    def layout(self) -> Arrays:
        return {"links": np.flatnonzero(self._instance.is_candidate)}

    def pack(self, node: Node) -> dict[str, Any]:
        return packed(node, self._run)

    def unpack(self, fields: Arrays, bound: float, number: int) -> Node:
        return unpacked(fields, bound, self._run)

    def _child(self, first: int, partners: list[int], regions: list[Region]) -> Node:
        if len(partners) == 1:
            regions = [part for region in regions for part in self._for_one_pair(region, Links(first, partners))]
        return Node.of(first, partners, regions)

    def _for_one_pair(self, region: Region, links: Links) -> list[Region]:
        """Apply the cap to the partner's toll. Or, if some OD pairs can avoid either link but not both, cut diagonally.

        No flow is then least on both links, but on each side of the diagonal one is least in both of its directions.
        """
        polygon = region.polygon
        if self._instance.max_toll is not None:
            return [region._replace(polygon=polygon.split(SECOND, self._instance.max_toll)[0])]
        forced = self._assignments.forced_flow
        apart = forced(links.first) + forced(*links.partners)
        if len(polygon.directions) == 2 and forced(links.first, *links.partners) > apart * (1 + RESOLUTION):
            return region.split(DIFFERENCE, polygon.extent(DIFFERENCE)[0])
        return [region]

    def _are_light(self, partners: list[int]) -> bool:
        excess = self._run.objective - self._instance.system_optimum.total_travel_time
        return bool(self._ranking.closing_costs[partners].sum() <= _LIGHT * excess)

    def _close_for_all(self, regions: list[Region], links: Links) -> list[Region]:
        """Returns those that stay open."""
        waiting = list(regions)
        left = []
        for _ in range(_POLYGONS_A_GROUP):
            if not (waiting and self._run.remaining):
                break
            region, choices = self._bounded(waiting.pop(), links)
            if region.bound >= self._run.cutoff:
                continue
            by_normal = {cut.normal: cut for cut in choices}
            own = by_normal.get(FIRST)
            if own and SECOND in by_normal and own.error > _RANGE_BEFORE_GROUP * by_normal[SECOND].error:
                waiting += region.split(own.normal, own.level)
            else:
                left.append(region)
        return left + waiting

    def _refine_pair(self, regions: list[Region], links: Links) -> list[Node] | Stuck:
        """Bound and split the region of least bound, some number of times."""
        regions = sorted(regions)
        for _ in range(_POLYGONS_A_PAIR):
            if not (regions and regions[0].bound < self._run.cutoff and self._run.remaining):
                break
            region, choices = self._bounded(heapq.heappop(regions), links)
            if region.bound >= self._run.cutoff:
                continue
            if not choices:
                return Stuck(_NO_CUT, min(other.bound for other in [region, *regions]))
            cut = max(choices)
            for part in region.split(cut.normal, cut.level):
                heapq.heappush(regions, part)
        # Other processes can share a pair that has many regions.
        regions = sorted(region for region in regions if region.bound < self._run.cutoff)
        starts = range(0, max(len(regions), 1), _POLYGONS_A_PAIR)
        return [Node.of(*links, regions[start : start + _POLYGONS_A_PAIR]) for start in starts]

    def _bounded(self, region: Region, links: Links) -> tuple[Region, list[Cut]]:
        """The region with a new bound if one is found, and the cuts to choose from if it is still open."""
        polygon = region.polygon
        with contextlib.suppress(UnroutableError):
            test_flow = find_test_flow(polygon, links, region.exponent, self._assignments)
            if test_flow is not None:
                if len(links.partners) == 1:
                    self._offer_if_better(test_flow)
                found = best_bound(polygon, links, region.exponent, test_flow, self._assignments, self._run.cutoff)
                region = Region(max(region.bound, found.value), found.exponent, polygon)
                if region.bound < self._run.cutoff:
                    return region, cuts(polygon, links, test_flow, found, self._ranking)
        return region, []

    def _offer_if_better(self, test_flow: TestFlow) -> None:
        run = self._run
        target = run.objective - _WORTH_SCORING * (run.objective - run.cutoff)
        if test_flow.equilibrium.total_travel_time >= target:
            return
        finer = self._assignments.equilibrium(test_flow.tolls, _SCORING_EXPONENT)
        if finer.total_travel_time < target and run.offer(test_flow.tolls) < target:
            self.polish(test_flow.tolls)
