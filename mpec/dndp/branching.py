"""Branch and bound on the projects (docs/dndp.md)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mpec.core.run import Run
from mpec.core.sittings.sitting import Arrays
from mpec.core.types import Floats
from mpec.dndp.bounding import Bounder, Node
from mpec.dndp.instance import Dndp
from mpec.dndp.local_search import SEARCH_SHARE, LocalSearch
from mpec.dndp.transcript import Transcript
from mpec.optimisation.branch_and_bound import PortableSearch, Stuck, prove

# Once this many nodes wait, the search goes depth first. Each assignment then starts from a similar one.
_MOST_QUEUED = 24
# Local search runs once, after this many branchings, until this many kicks in a row have failed.
_BRANCHINGS_BEFORE_SEARCH = 500
_PATIENCE = 1
# A dropped project that strands an OD pair counts as raising the bound to this many times the best design's cost.
_HIGHEST_BOUND = 2.0


class ProjectSearch(PortableSearch[Node]):
    """Proves the run's design optimal, or finds a better one. The run must have a design.

    With `is_selfish` off, the run must score designs by their system optimum. No test flow is then used.
    """

    name = "projects"
    most_queued = _MOST_QUEUED
    gives_up = False

    def __init__(self, instance: Dndp, run: Run, *, is_selfish: bool = True, local_search: bool = False) -> None:
        self._instance = instance
        self._run = run.by("branch and bound on projects")
        self._transcript = Transcript(instance, self._run)
        self._bounder = Bounder(instance, self._run, self._transcript, is_selfish=is_selfish)
        self.writer = self._transcript.writer
        self._is_selfish = is_selfish
        self._local_search = local_search
        self._branchings = 0
        # Pseudo-costs. For each project, summed over the times that it was dropped: the bound's rise, and its flow.
        self._rises = np.zeros(len(instance.projects.costs))
        self._dropped_flows = np.zeros(len(instance.projects.costs))

    def prove(self) -> None:
        prove(self, self._bounder.root(), self._run)

    def bound_root(self) -> None:
        """Only the first bound, for other provers to start from."""
        bound = min(self.bounded(self._bounder.root()).bound, self._run.cutoff)
        self._run.by("relaxation").prove(bound)
        if self.writer:
            self.writer.expect(bound)

    def bounded(self, node: Node) -> Node:
        node = replace(node)
        self._bounder.raise_bound(node)
        return node

    def branch(self, node: Node) -> list[Node] | Stuck:
        """On the project that has the most to lose. Both children are bounded here, to learn what it did lose."""
        choices = node.choices
        assert node.flows is not None
        if not choices.undecided.any():
            return Stuck(self._bounder.why_stuck(node))
        self._search_locally_if_due()
        project = int(np.argmax(np.where(choices.undecided, self._expected_rises(node.flows), -1.0)))
        first_number, second_number = self._transcript.branch(node.number, project)
        without = Node(choices.dropping(project), node.multipliers, node.bound, first_number)
        with_it = Node(
            choices.building(project).within_budget(self._instance), node.multipliers, node.bound, second_number
        )
        # In this order, the first child often finds its parent's test flow still there.
        self._bounder.raise_bound(without)
        self._bounder.raise_bound(with_it)

        reached = without.own_bound or without.bound
        self._rises[project] += max(min(reached, _HIGHEST_BOUND * self._run.objective) - node.own_bound, 0.0)
        self._dropped_flows[project] += node.flows[project]
        return [without, with_it]

    def recipe(self) -> Callable[[Run], "ProjectSearch"]:
        return partial(ProjectSearch, self._instance, is_selfish=self._is_selfish)

    def layout(self) -> Arrays:
        return {"projects": self._instance.projects.first_link}

    def pack(self, node: Node) -> dict[str, Any]:
        return node.packed()

    def unpack(self, fields: Arrays, bound: float, number: int) -> Node:
        return Node.unpacked(fields, bound, number)

    def statistics(self) -> Arrays:
        return {"rises": self._rises, "dropped_flows": self._dropped_flows, "branchings": np.array(self._branchings)}

    def take_statistics(self, statistics: Arrays) -> None:
        self._rises[:] = statistics["rises"]
        self._dropped_flows[:] = statistics["dropped_flows"]
        self._branchings = statistics["branchings"].item()

    def _search_locally_if_due(self) -> None:
        """Short proofs find the best design sooner by themselves. A long one may meet it only near its end."""
        self._branchings += 1
        if self._local_search and self._branchings == _BRANCHINGS_BEFORE_SEARCH:
            LocalSearch(self._instance, self._run.share(SEARCH_SHARE)).search(_PATIENCE)

    def _expected_rises(self, flows: Floats) -> Floats:
        """Each project's flow, times its rise for a unit of flow so far. One never dropped is taken to be the best."""
        is_tried = self._dropped_flows > 0
        unit_rises = self._rises / np.where(is_tried, self._dropped_flows, 1.0)
        return flows * np.where(is_tried, unit_rises, unit_rises.max(initial=0.0) or 1.0)
