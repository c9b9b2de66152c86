"""Capacity expansion: choose a level of capacity for each link of a network whose traffic is routed centrally."""

from functools import cached_property
from itertools import count, pairwise
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator

from mpec.certificates.untrusted.roots import ExpansionRootWriter
from mpec.core.errors import RejectedDesignError, UnroutableError
from mpec.core.evaluations.warm import flow_solver
from mpec.core.instance import Evaluation, Link, Units, power_of_two_near
from mpec.core.types import Floats, Mask, NonNegative, Record
from mpec.expansion.levels import Levels
from mpec.network.trips import TripInstance

# The evaluator routes to the first relative gap, and then for some more rounds. Among thousands of tied routes the
# last digits of the gap come slowly, and no longer move the cost. A routing that stalls above the last is rejected.
_ROUGH_GAP = 1e-7
_FURTHER_ROUNDS = 50
_LARGEST_GAP = 1e-6


class Level(Record):
    """A capacity that a link can have, and what it costs. At a capacity of 0 the link is closed."""

    capacity: NonNegative
    cost: NonNegative


class ExpansionLink(Link):
    """A link with its levels, in ascending order of capacity."""

    levels: Annotated[tuple[Level, ...], Field(min_length=1)]

    @field_validator("levels")
    @classmethod
    def _check_order(cls, levels: tuple[Level, ...]) -> tuple[Level, ...]:
        if any(higher.capacity <= lower.capacity for lower, higher in pairwise(levels)):
            raise ValueError("the capacity must rise from level to level")
        return levels


class Expansion(TripInstance):
    """Minimise Σ v / (capacity − v) plus the levels' costs. A design is the index of each link's level.

    `evaluate` routes the OD pairs so that the delay is least, and its `details` hold `delay` and `investment`.
    It raises RejectedDesignError if the demand does not fit.

    Example:
        >>> levels = [{"capacity": 1, "cost": 0}, {"capacity": 3, "cost": 1}]
        >>> links = [{"from": "a", "to": "b", "levels": levels}]
        >>> trips = [{"from": "a", "to": "b", "demand": 2}]
        >>> Expansion(links=links, trips=trips).evaluate([1]).objective
        3.0
    """

    design_type: ClassVar[type] = int
    design_name = "level"
    exact_module = "mpec.expansion.exact"
    model_names = "minlp", "milp"
    _root_writer: ClassVar = ExpansionRootWriter

    problem: Literal["expansion"] = "expansion"
    links: tuple[ExpansionLink, ...]

    @cached_property
    def levels(self) -> Levels:
        """The capacities and the costs as tables, with a row for each link."""
        shape = (len(self.links), max(len(link.levels) for link in self.links))
        capacities = np.zeros(shape)
        costs = np.full(shape, np.inf)
        for index, link in enumerate(self.links):
            capacities[index, : len(link.levels)] = [level.capacity for level in link.levels]
            costs[index, : len(link.levels)] = [level.cost for level in link.levels]
        return Levels(capacities, costs)

    @property
    def can_open(self) -> Mask:
        """The links that have a level of positive capacity."""
        return self.levels.capacities.max(axis=1) > 0

    def _evaluate(self, design: Floats) -> Evaluation:
        counts = self.levels.counts
        for link in np.flatnonzero((design % 1 > 0) | (design >= counts)):
            raise RejectedDesignError(
                f"design[{link}] is {design[link]:.9g}, but must be a level from 0 to {counts[link] - 1}"
            )
        chosen = (np.arange(len(design)), design.astype(int))
        flows = self._least_delay_flows(self.levels.capacities[chosen])
        total = float(self.levels.totals(flows)[chosen].sum())
        investment = float(self.levels.costs[chosen].sum())
        return Evaluation(total, flows, {"delay": total - investment, "investment": investment})

    def _least_delay_flows(self, capacities: Floats) -> Floats:
        from mpec.expansion.routing import LevelTraffic, fixed_table

        traffic = flow_solver(self, lambda: LevelTraffic(self.graph))
        table = fixed_table(capacities)
        rounds = count()
        try:
            traffic.route(table, gap=_ROUGH_GAP)
            routing = traffic.route(table, should_stop=lambda: next(rounds) > _FURTHER_ROUNDS)
        except UnroutableError as error:
            raise RejectedDesignError(str(error)) from None
        if not routing.relative_gap <= _LARGEST_GAP:
            raise RejectedDesignError(f"its routing stalls at a relative gap of {routing.relative_gap:.0e}")
        return routing.flows

    def rescaled(self, typical_cost: float) -> tuple[Self, Units]:
        """The same instance with its mean demand near 1, and the units that it is then in.

        Only flows have a unit: the delay is a pure number, so `typical_cost` plays no part.
        """
        unit = power_of_two_near(self.graph.demand.mean())
        links = []
        for link in self.links:
            levels = tuple(Level(capacity=level.capacity / unit, cost=level.cost) for level in link.levels)
            links.append(link.model_copy(update={"levels": levels}))
        trips = [trip.model_copy(update={"demand": trip.demand / unit}) for trip in self.trips]
        return self.model_copy(update={"links": links, "trips": trips}), Units(flow=unit)
