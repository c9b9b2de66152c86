"""Tolls on a limited set of links, which steer travellers towards the system optimum."""

from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import StrictBool

from mpec.core.errors import RejectedDesignError, UnroutableError
from mpec.core.evaluations.tally import uncounted
from mpec.core.instance import TOLERANCE, Evaluation, Units
from mpec.core.types import Count, Floats, Mask, NonNegative
from mpec.wardrop.instance import RoadInstance, RoadLink

if TYPE_CHECKING:
    from mpec.equilibrium.assignment import Assignment

# Tolls that are lower by this share break ties in favour of the tolled, and so faster, routes.
TIE_BREAK = 1e-7
# Once the tolls paid are this many times the travel time, the equilibrium is solved more finely.
_HIGH_REVENUE = 10
_HIGHEST_REVENUE = 1e8


class TollLink(RoadLink):
    """A link of fixed capacity, which may have a toll if it is `tollable`."""

    tollable: StrictBool = True


class Tolls(RoadInstance):
    """Minimise total travel time, tolls not counted. A design is the toll on each link, in units of time.

    Where routes of constant latency tie, equilibria can differ in their total time. The best one counts.
    """

    design_name = "toll"
    exact_module = "mpec.tolls.exact"
    model_names = "kkt", "milp"

    problem: Literal["tolls"] = "tolls"
    links: tuple[TollLink, ...]
    max_tolled: Count | None = None
    max_toll: NonNegative | None = None

    @property
    def toll_cap(self) -> float:
        """`max_toll`, or infinity if there is none."""
        return np.inf if self.max_toll is None else self.max_toll

    @cached_property
    def is_candidate(self) -> Mask:
        """The links on which a toll is allowed, and could be met."""
        is_allowed = self.toll_cap > 0 and self.max_tolled != 0
        return np.array([link.tollable and is_allowed for link in self.links]) & self.can_open

    @property
    def most_tolled(self) -> int:
        """How many links can have a toll at once."""
        candidates = int(self.is_candidate.sum())
        return candidates if self.max_tolled is None else min(self.max_tolled, candidates)

    @cached_property
    def system_optimum(self) -> "Assignment":
        """Raises UnroutableError if the demand does not fit through the M/M/1 links."""
        with uncounted():  # Or a run's count would depend on whether an earlier run had asked.
            return self.traffic(system_optimum=True).solve()

    def within_limits(self, tolls: Floats) -> Floats:
        """Make a design of any tolls.

        Args:
            tolls: One for each link.

        Returns:
            The `max_tolled` highest of those on tollable links, cut back to the cap.
        """
        tolls = np.where(self.is_candidate, np.clip(tolls, 0, self.toll_cap), 0.0)
        highest_first = np.argsort(-tolls, kind="stable")
        tolls[highest_first[self.most_tolled :]] = 0.0
        return tolls

    def _without_allowance(self, design: Floats) -> Floats:
        return self.within_limits(design)

    def _evaluate(self, design: Floats) -> Evaluation:
        self._check_limits(design)
        can_tie = design[self._starts_flat].any()
        traffic = self.traffic() if can_tie else self._scoring_traffic()
        if can_tie:  # Of several equilibria, the solver keeps the one that it starts from.
            self._equilibrium(traffic, tolls=design * (1 - TIE_BREAK), gap=1e-14)
        equilibrium = self._equilibrium(traffic, tolls=design)
        time = equilibrium.total_travel_time
        revenue = float(design @ equilibrium.flows)

        # The gap is relative to what travellers pay, so high tolls would blur the time.
        if revenue > _HIGHEST_REVENUE * time > 0:
            raise RejectedDesignError("the tolls paid are over 1e8 times the travel time, which rounding then hides")
        if revenue > _HIGH_REVENUE * time > 0:
            equilibrium = self._equilibrium(traffic, gap=max(1e-11 * time / revenue, 1e-16))
            time = equilibrium.total_travel_time

        details = {}
        with suppress(UnroutableError):  # A marginal cost can overflow where no latency does.
            least_time = self.system_optimum.total_travel_time
            details["system_optimum"] = least_time
            if least_time:
                details["rho"] = max(time / least_time - 1, 0.0)
        details["revenue"] = revenue
        return Evaluation(time, equilibrium.flows, details)

    @cached_property
    def _starts_flat(self) -> Mask:
        return np.array([latency.slope(1e-9) == 0 for latency in self.latencies])

    def _design_for(self, capacities: Floats, tolls: Floats) -> Floats | None:
        return tolls if np.array_equal(capacities, self.capacities) else None

    def _check_limits(self, tolls: Floats) -> None:
        tolled = np.flatnonzero(tolls)
        for link in tolled[~self.is_candidate[tolled] | (tolls[tolled] > self.toll_cap)]:
            if not self.links[link].tollable:
                raise RejectedDesignError(f"{self._link_name(link)} has a toll, but is not tollable")
            if tolls[link] > self.toll_cap * (1 + TOLERANCE):
                raise RejectedDesignError(
                    f"{self._link_name(link)} has the toll {tolls[link]:.9g}, but max_toll is {self.max_toll:.9g}"
                )
        if self.max_tolled is not None and len(tolled) > self.max_tolled:
            raise RejectedDesignError(f"{len(tolled)} links have a toll, but max_tolled is {self.max_tolled}")

    def rescaled(self, typical_cost: float) -> tuple[Self, Units]:
        links, trips, units = self._rescaled_roads(typical_cost, self.capacities)
        time_unit = units.cost / units.flow
        changes = {"links": links, "trips": trips, "max_toll": self.max_toll and self.max_toll / time_unit}
        return self.model_copy(update=changes), units._replace(design=time_unit)
