"""CNDP: capacity is added at a price or within a budget, and travellers settle into an equilibrium."""

from functools import cached_property
from typing import Any, Literal, Self, TypeGuard

import numpy as np
from pydantic import model_validator

from mpec.core.errors import NotApplicableError, RejectedDesignError
from mpec.core.instance import TOLERANCE, Evaluation, Units, power_of_two_near
from mpec.core.types import Count, Floats, Mask, NonNegative, Positive
from mpec.wardrop.instance import RoadInstance, RoadLink

# The share of a typical OD pair's time that a link with no best capacity may waste.
_NEGLIGIBLE = 1e-11


class CapacityLink(RoadLink):
    """A link that can be widened if it has a `price`, by at most `max_added` if it has that."""

    price: NonNegative | None = None
    max_added: NonNegative | None = None

    @model_validator(mode="after")
    def _check_limit(self) -> Self:
        if self.max_added and self.price is None:
            raise ValueError("max_added needs a price: a link with no price cannot be widened")
        return self


class CapacityInstance(RoadInstance):
    """Adding y to a link costs price · y^price_power. At most `max_widened` links gain capacity."""

    design_name = "capacity added"
    exact_module = "mpec.cndp.exact"
    model_names = "kkt", "milp"

    links: tuple[CapacityLink, ...]
    price_power: Positive = 1.0
    max_widened: Count | None = None

    @cached_property
    def prices(self) -> Floats:
        return np.array([link.price or 0.0 for link in self.links])

    @cached_property
    def max_added(self) -> Floats:
        """0 on a link that cannot be widened, and infinite on one with no limit."""
        limits = [np.inf if link.max_added is None else link.max_added for link in self.links]
        return np.where([link.price is None or self.max_widened == 0 for link in self.links], 0.0, limits)

    @property
    def can_widen(self) -> Mask:
        """The links that gain capacity in some design."""
        return self.most_added() > 0

    @property
    def most_widened(self) -> int:
        """How many links can gain capacity at once."""
        candidates = int(self.can_widen.sum())
        return candidates if self.max_widened is None else min(self.max_widened, candidates)

    @cached_property
    def limits_widening(self) -> bool:
        """Whether `max_widened` forbids a design that the other limits allow."""
        return self.most_widened < self.can_widen.sum()

    def require_any_links(self) -> None:
        """For an algorithm that cannot choose a set of links."""
        if self.limits_widening:
            raise NotApplicableError(f"it may widen every link, but max_widened is {self.max_widened}")

    def widening_only(self, is_allowed: Mask) -> Self:
        """The instance in which all these links can be widened at once, and no others. They must give every route."""
        fixed = {"price": None, "max_added": None}
        pairs = zip(self.links, is_allowed, strict=True)
        links = [link if allowed else link.model_copy(update=fixed) for link, allowed in pairs]
        return self.model_copy(update={"links": links, "max_widened": None})

    @property
    def can_open(self) -> Mask:
        return (self.capacities > 0) | (self.most_added() > 0)

    @property
    def spending_limit(self) -> float:
        """The budget, or infinity if there is none."""
        return np.inf

    @property
    def investment_weight(self) -> float:
        """1 if the investment is part of the objective, and 0 if not."""
        raise NotImplementedError

    def most_added(self, cost_to_spare: float = np.inf) -> Floats:
        """What each link could get if no other got anything, when the objective has this much to spare."""
        funds = cost_to_spare if self.investment_weight else self.spending_limit
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            affordable = np.where(self.prices > 0, (funds / self.prices) ** (1 / self.price_power), np.inf)
        return np.minimum(self.max_added, affordable)

    @property
    def is_unlimited(self) -> Mask:
        """The links that can be opened, or widened, to run at their free-flow time for next to nothing."""
        most_added = self.most_added()
        is_spending_free = self.spending_limit == np.inf and not self.investment_weight
        can_grow_for_free = ((self.prices == 0) | is_spending_free) & (most_added == np.inf)
        # A constant link needs only a sliver of capacity.
        can_be_opened = (self.capacities == 0) & (most_added > 0)
        return np.where(self.is_constant, can_be_opened, can_grow_for_free)

    @property
    def has_free_routes(self) -> bool:
        """Whether every OD pair has a route that can take no time for next to nothing. The optimum is then 0."""
        is_free = self.is_unlimited & (self.free_times == 0)
        if is_free.sum() > self.most_widened:  # Such routes may need too many of them.
            is_free[:] = False
        demand = self.graph.demand.sum()
        for link in np.flatnonzero((self.free_times == 0) & (self.capacities > 0)).tolist():
            is_free[link] |= self.latencies[link].utilisation_at(0.0) * self.capacities[link] >= demand
        return not len(self.graph.stranded_trips(is_free))

    def freed(self, added: Floats, flows: Floats, typical_time: float) -> Floats:
        """The design within its limits, and with the unlimited links made free for these flows."""
        added = added.copy()
        for link in np.flatnonzero(self.is_unlimited).tolist():
            added[link] = 0.0
            if flows[link]:
                added[link] = self.capacity_for(link, flows[link], 0.0, typical_time or 1.0)
        return self.within_limits(added)

    def is_nearly_free(self, added: Floats, flows: Floats | float, cost: float) -> bool:
        """Whether the unlimited links waste a negligible share of a cost. No ratio to the optimum holds otherwise.

        They cannot where that cost is 0, nor where a root falls too slowly for any capacity that a float holds.
        """
        flows = np.broadcast_to(flows, added.shape)
        waste = 0.0
        for link in np.flatnonzero(self.is_unlimited & (added > 0)).tolist():
            time = self.latencies[link].at(flows[link] / (self.capacities[link] + added[link]))
            waste += flows[link] * (time - self.free_times[link])
            if self.investment_weight:
                waste += self.prices[link] * added[link] ** self.price_power
        return bool(waste <= TOLERANCE * cost)

    @property
    def ample(self) -> Floats:
        """A design that spreads the budget over all links, and so opens every route."""
        return self.within_limits(np.minimum(self.most_added(), 2 * self.graph.demand.sum()))

    def within_limits(self, added: Floats) -> Floats:
        """The design cut back to the links' limits and to its `max_widened` largest, and scaled to the budget."""
        added = np.clip(added, 0, self.max_added)
        if self.spending_limit == 0:
            added[self.prices > 0] = 0.0
        if self.limits_widening:
            largest_first = np.argsort(-added, kind="stable")
            added[largest_first[self.most_widened :]] = 0.0
        if (spent := self.investment(added)) > self.spending_limit:
            added[self.prices > 0] *= (self.spending_limit / spent) ** (1 / self.price_power)
        return added

    def investment(self, added: Floats) -> float:
        """Σ price · y^price_power."""
        priced = np.where(self.prices > 0, added, 0.0)  # A free link can be so wide that its power overflows.
        return float(self.prices @ priced**self.price_power)

    def objective(self, travel_time: float, added: Floats) -> float:
        """What a design costs, given the total travel time that goes with it."""
        return travel_time + self.investment_weight * self.investment(added)

    def capacity_for(self, link: int, flow: float, time: float, typical_time: float) -> float:
        """The least capacity with which a flow takes a given time on a link.

        Where less or more is always better, there is none. The answer then wastes a negligible share of a
        typical OD pair's time.
        """
        latency = self.latencies[link]
        if latency.is_constant:
            return self._sliver(link, flow, typical_time)
        free_time = self.free_times[link]
        utilisation = latency.utilisation_at(max(time, free_time))
        if not utilisation:
            utilisation = latency.utilisation_at(free_time + _NEGLIGIBLE * max(typical_time, free_time))
        return flow / max(utilisation, 1e-90)

    def _sliver(self, link: int, flow: float, typical_time: float) -> float:
        """A capacity that opens a constant link for a negligible share of the cost or budget at stake."""
        funds = typical_time * flow if self.investment_weight else self.spending_limit / len(self.links)
        if not self.prices[link] or funds == np.inf:
            return flow
        return (_NEGLIGIBLE * funds / self.prices[link]) ** (1 / self.price_power)

    def _without_allowance(self, design: Floats) -> Floats:
        return self.within_limits(design)

    def _evaluate(self, design: Floats) -> Evaluation:
        self._check_limits(design)
        equilibrium = self._equilibrium(self._scoring_traffic(), capacities=self.capacities + design)
        time = equilibrium.total_travel_time
        details = {"travel_time": time, "investment": self.investment(design)}
        return Evaluation(self.objective(time, design), equilibrium.flows, details)

    def _design_for(self, capacities: Floats, tolls: Floats) -> Floats | None:
        added = capacities - self.capacities
        return None if tolls.any() or added.min() < 0 else added

    def _objective_with(self, travel_time: float, design: Floats) -> float:
        return self.objective(travel_time, design)

    def _check_limits(self, added: Floats) -> None:
        if self.max_widened is not None and (widened := np.count_nonzero(added)) > self.max_widened:
            raise RejectedDesignError(f"{widened} links gain capacity, but max_widened is {self.max_widened}")
        if (spent := self.investment(added)) > self.spending_limit * (1 + TOLERANCE):
            raise RejectedDesignError(f"the design spends {spent:.9g}, but the budget is {self.spending_limit:.9g}")
        if self.spending_limit == 0:  # A spending that underflows would open a link for nothing.
            for link in np.flatnonzero((added > 0) & (self.prices > 0)):
                name = self._link_name(link)
                raise RejectedDesignError(f"the design adds {added[link]:.9g} to {name}, but the budget is 0")
        for link in np.flatnonzero(added > self.max_added * (1 + TOLERANCE)):
            has_price = self.links[link].price is not None
            limit = f"its limit is {self.max_added[link]:.9g}" if has_price else "it has no price"
            raise RejectedDesignError(f"the design adds {added[link]:.9g} to {self._link_name(link)}, but {limit}")

    def _rescaled_fields(self, typical_cost: float, investment_unit: float | None) -> tuple[dict[str, Any], Units]:
        """Investment is measured like total travel time, unless it has a unit of its own."""
        most_added = self.most_added(typical_cost)
        widest = self.capacities + np.where(most_added < np.inf, most_added, 0)
        links, trips, units = self._rescaled_roads(typical_cost, widest)
        investment_unit = investment_unit or units.cost
        capacity_units = np.ravel(units.design).tolist()
        for index, (link, unit) in enumerate(zip(self.links, capacity_units, strict=True)):
            changes = {}
            if link.price:
                changes["price"] = link.price * unit**self.price_power / investment_unit
            if link.max_added:
                changes["max_added"] = link.max_added / unit
            links[index] = links[index].model_copy(update=changes)
        return {"links": links, "trips": trips}, units


class Cndp(CapacityInstance):
    """Minimise total travel time plus investment. A design is the capacity added to each link."""

    problem: Literal["cndp"] = "cndp"

    @property
    def investment_weight(self) -> float:
        return 1.0

    def rescaled(self, typical_cost: float) -> tuple[Self, Units]:
        fields, units = self._rescaled_fields(typical_cost, None)
        return self.model_copy(update=fields), units

    @property
    def always_open(self) -> Mask:
        return self.capacities > 0

    @property
    def why_not_from_scratch(self) -> str | None:
        """None in the setting of Gairing, Harks and Klimm, where a link's latency can be bought freely."""
        if self.limits_widening:
            return f"max_widened is {self.max_widened}"
        if self.price_power != 1:
            return f"price_power is {self.price_power:g}"
        for link in np.flatnonzero(self.always_open & ~self.is_constant):
            return f"{self._link_name(link)} has existing capacity"
        for link in np.flatnonzero(~self.always_open & (self.max_added > 0) & np.isfinite(self.max_added)):
            return f"{self._link_name(link)} has max_added"
        return None

    def require_from_scratch(self) -> None:
        if reason := self.why_not_from_scratch:
            raise NotApplicableError(f"it is for networks built from scratch at linear prices, but {reason}")


def is_from_scratch(instance: object) -> TypeGuard[Cndp]:
    return isinstance(instance, Cndp) and instance.why_not_from_scratch is None


class BudgetedCndp(CapacityInstance):
    """Minimise total travel time within the budget. A design is the capacity added to each link."""

    problem: Literal["budgeted-cndp"] = "budgeted-cndp"
    budget: NonNegative | None = None

    @property
    def spending_limit(self) -> float:
        return np.inf if self.budget is None else self.budget

    @property
    def investment_weight(self) -> float:
        return 0.0

    def rescaled(self, typical_cost: float) -> tuple[Self, Units]:
        investment_unit = power_of_two_near(self.spending_limit)
        fields, units = self._rescaled_fields(typical_cost, investment_unit)
        return self.model_copy(update={**fields, "budget": self.budget and self.budget / investment_unit}), units
