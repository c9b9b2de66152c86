"""Discrete network design: each project is built whole or not at all, and travellers then choose their routes."""

import math
from functools import cached_property
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from mpec.core.errors import RejectedDesignError
from mpec.core.instance import TOLERANCE, Evaluation, Units, one_spelling
from mpec.core.types import Floats, Indices, Mask, NonNegative
from mpec.wardrop.instance import RoadInstance, RoadLink

EXISTS = -1
"""In place of the project of a link that is already there."""


def _project_name(name: object) -> int | str:
    try:
        return one_spelling(name)
    except ValueError:
        raise ValueError(f"a project must be a whole number or a name, not {name!r:.40}") from None


class CandidateLink(RoadLink):
    """A link with a `cost` is a candidate, and one without exists. Candidates of one `project` are built together."""

    cost: NonNegative | None = None
    project: Annotated[int | str, BeforeValidator(_project_name)] | None = None

    @model_validator(mode="after")
    def _check_project(self) -> Self:
        if self.project is not None and self.cost is None:
            raise ValueError("a link of a project needs a cost, which may be 0; a link with none exists already")
        return self


class Projects(NamedTuple):
    """The choices, numbered in the order of their first links. A candidate that names no project is one by itself."""

    of_link: Indices
    """Each link's project, or EXISTS."""
    first_link: Indices
    costs: Floats

    def links_of(self, chosen: Mask) -> Mask:
        """The links of the chosen projects."""
        return np.append(chosen, False)[self.of_link]

    def chosen_in(self, design: Floats) -> Mask:
        """The projects that a design builds."""
        return design[self.first_link] > 0

    def sums(self, by_link: Floats) -> Floats:
        """For each project, the sum over its links."""
        return np.bincount(self.of_link + 1, by_link, len(self.costs) + 1)[1:].astype(float)


class Dndp(RoadInstance):
    """Minimise total travel time at the equilibrium. A design is 1 on each candidate that is built, and else 0."""

    design_type = int
    design_name = "built"
    exact_module = "mpec.dndp.exact"
    model_names = "kkt", "milp"

    problem: Literal["dndp"] = "dndp"
    links: tuple[CandidateLink, ...]
    budget: NonNegative | None = None

    @model_validator(mode="after")
    def _check_costs(self) -> Self:
        if sum(link.cost or 0.0 for link in self.links) == math.inf:
            raise ValueError("links: the sum of the costs overflows")
        return self

    @cached_property
    def is_candidate(self) -> Mask:
        return np.array([link.cost is not None for link in self.links])

    @cached_property
    def costs(self) -> Floats:
        """Each link's own. 0 for one that exists."""
        return np.array([link.cost or 0.0 for link in self.links])

    @cached_property
    def built_capacities(self) -> Floats:
        """With every candidate built."""
        return np.array([link.capacity for link in self.links])

    @cached_property
    def capacities(self) -> Floats:
        """With nothing built."""
        return np.where(self.is_candidate, 0.0, self.built_capacities)

    @property
    def can_open(self) -> Mask:
        return self.built_capacities > 0

    @cached_property
    def projects(self) -> Projects:
        of_link = np.full(len(self.links), EXISTS)
        first_link: list[int] = []
        number_of: dict[int | str, int] = {}
        for index in np.flatnonzero(self.is_candidate).tolist():
            name = self.links[index].project
            number = len(first_link) if name is None else number_of.setdefault(name, len(first_link))
            if number == len(first_link):
                first_link.append(index)
            of_link[index] = number
        costs = np.bincount(of_link[self.is_candidate], self.costs[self.is_candidate], len(first_link))
        return Projects(of_link, np.array(first_link, int), costs.astype(float))

    @property
    def spending_limit(self) -> float:
        """The budget with its tolerance, which can buy a whole link: 0.1 + 0.2 is above 0.3 in floating point."""
        return math.inf if self.budget is None else self.budget * (1 + TOLERANCE)

    def design_of(self, chosen: Mask) -> Floats:
        """The design that builds these projects."""
        return self.projects.links_of(chosen).astype(float)

    def capacities_with(self, chosen: Mask) -> Floats:
        return np.where(self.projects.links_of(chosen), self.built_capacities, self.capacities)

    def investment(self, chosen: Mask) -> float:
        return math.fsum(self.costs[self.projects.links_of(chosen)])

    def can_afford(self, chosen: Mask) -> bool:
        return self.investment(chosen) <= self.spending_limit

    def _evaluate(self, design: Floats) -> Evaluation:
        self._check_limits(design)
        chosen = self.projects.chosen_in(design)
        equilibrium = self._equilibrium(self._scoring_traffic(), capacities=self.capacities_with(chosen))
        details = {"investment": self.investment(chosen), "projects_built": int(chosen.sum())}
        return Evaluation(equilibrium.total_travel_time, equilibrium.flows, details)

    def _design_for(self, capacities: Floats, tolls: Floats) -> Floats | None:
        chosen = self.projects.sums(capacities) > 0
        is_design = not tolls.any() and np.array_equal(capacities, self.capacities_with(chosen))
        return self.design_of(chosen) if is_design else None

    def _check_limits(self, design: Floats) -> None:
        chosen = self._chosen_projects(design)
        if not self.can_afford(chosen):
            spent = self.investment(chosen)
            raise RejectedDesignError(f"the design spends {spent:.9g}, but the budget is {self.budget:.9g}")

    def _chosen_projects(self, design: Floats) -> Mask:
        chosen = self.projects.chosen_in(design)
        wrong_links = np.flatnonzero(design != self.design_of(chosen))
        if not len(wrong_links):
            return chosen
        link = wrong_links[0]
        if not self.is_candidate[link]:
            cause = f"{self._link_name(link)} exists already"
            raise RejectedDesignError(f"design[{link}] is {design[link]:g}, but must be 0: {cause}")
        if design[link] not in (0, 1):
            raise RejectedDesignError(f"design[{link}] is {design[link]:.9g}, but must be 0 or 1")
        raise RejectedDesignError(
            f"the project {self.links[link].project!r} is built in part; see {self._link_name(link)}"
        )

    def rescaled(self, typical_cost: float) -> tuple[Self, Units]:
        links, trips, units = self._rescaled_roads(typical_cost, self.built_capacities)
        return self.model_copy(update={"links": links, "trips": trips}), units._replace(design=1.0)
