"""Potential-based network design: the cheapest gas, water or power network within a bound on its resistance."""

from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from mpec.certificates.untrusted.roots import PotentialRootWriter
from mpec.core.errors import NotApplicableError, RejectedDesignError
from mpec.core.instance import TOLERANCE, Evaluation, Instance, Link, Node, Units, power_of_two_near
from mpec.core.types import Finite, Floats, Indices, Mask, NonNegative, Positive, Record
from mpec.network.graph import Graph
from mpec.potential.options import Option, Options

if TYPE_CHECKING:
    from mpec.equilibrium.potential import PotentialFlow
    from mpec.network.series_parallel import Piece

# A link with no limit is given so much conductance that all such links together use up this share of the bound.
_NEGLIGIBLE_SHARE = 1e-10
# Once rescaled, a design costs about this much.
_TYPICAL_COST = 16


class Size(Record):
    """A pipe from a catalogue."""

    conductance: Positive
    cost: NonNegative


class PotentialLink(Link):
    """A link has either a `price` for each unit of conductance, or `sizes`, of which one or none is built."""

    price: NonNegative | None = None
    fixed_cost: NonNegative = 0.0
    max_conductance: NonNegative | None = None
    sizes: Annotated[tuple[Size, ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.sizes is None and self.price is None:
            raise ValueError("it needs a price, or else sizes")
        if self.sizes is not None and (self.price is not None or self.fixed_cost or self.max_conductance is not None):
            raise ValueError("a link with sizes takes no price, fixed_cost or max_conductance")
        return self

    def _built_options(self) -> list[Option]:
        if self.sizes:
            return [Option(size.conductance, size.cost) for size in self.sizes]
        return [Option(np.inf if self.max_conductance is None else self.max_conductance, self.fixed_cost)]

    def _size_with(self, conductance: float) -> int | None:
        """The position of the size that is nearest to this conductance, within the evaluator's tolerance.

        Among equal sizes it is the cheapest.
        """
        matches = [
            (abs(conductance - size.conductance), size.cost, index)
            for index, size in enumerate(self.sizes or ())
            if abs(conductance - size.conductance) <= TOLERANCE * size.conductance
        ]
        *_, index = min(matches, default=(None,))
        return index

    def _rescaled(self, unit: float, cost_unit: float) -> Self:
        if self.sizes:
            sizes = [Size(conductance=size.conductance / unit, cost=size.cost / cost_unit) for size in self.sizes]
            return self.model_copy(update={"sizes": tuple(sizes)})
        changes = {
            "price": (self.price or 0.0) * unit / cost_unit,
            "fixed_cost": self.fixed_cost / cost_unit,
            "max_conductance": None if self.max_conductance is None else self.max_conductance / unit,
        }
        return self.model_copy(update=changes)


class Potential(Instance):
    """Minimise Σ price · y + fixed costs of the links with y > 0. A design is the conductance y of each link.

    One unit flows from `source` to `sink`, and along a link its potential drops by |flow / y|^exponent. The whole
    drop, the resistance, may be at most `max_resistance`. On a link with sizes, y is 0 or that of a size, at its cost.

    The `details` of `evaluate` hold the `resistance` and the `potentials`. Where there are sizes, `sizes` gives each
    link's position among its own, or None.

    Example:
        >>> sizes = [{"conductance": 1, "cost": 3}, {"conductance": 2, "cost": 5}]
        >>> links = [{"from": "s", "to": "t", "sizes": sizes}]
        >>> Potential(links=links, source="s", sink="t", exponent=2, max_resistance=0.5).evaluate([2]).objective
        5.0
    """

    design_name = "conductance"
    exact_module = "mpec.potential.exact"
    model_names = "minlp", "milp"
    _root_writer: ClassVar = PotentialRootWriter

    problem: Literal["potential"] = "potential"
    links: tuple[PotentialLink, ...]
    exponent: Annotated[Finite, Field(ge=1)]
    source: Node
    sink: Node
    max_resistance: Positive
    directed: StrictBool = True
    """It makes no difference: flow may run against a link."""

    @model_validator(mode="after")
    def _check_terminals(self) -> Self:
        self._require_node(self.source, "source")
        self._require_node(self.sink, "sink")
        if self.source == self.sink:
            raise ValueError("sink: it must differ from the source")
        return self

    @cached_property
    def graph(self) -> Graph:
        """The links in both directions, with one OD pair from source to sink."""
        return Graph([(link.tail, link.head) for link in self.links], [(self.source, self.sink, 1.0)], directed=False)

    @cached_property
    def ends(self) -> Indices:
        """A row for each link, with the numbers of its tail and its head."""
        return np.array([[self.graph.leaving[link.tail], self.graph.leaving[link.head]] for link in self.links])

    @property
    def terminals(self) -> tuple[int, int]:
        """The numbers of the source and the sink."""
        return self.graph.leaving[self.source], self.graph.leaving[self.sink]

    @cached_property
    def has_sizes(self) -> Mask:
        """The links that are bought from a catalogue."""
        return np.array([link.sizes is not None for link in self.links])

    @cached_property
    def prices(self) -> Floats:
        """For a unit of conductance. 0 on a link with sizes."""
        return np.array([link.price or 0.0 for link in self.links])

    @cached_property
    def fixed_costs(self) -> Floats:
        """The least that it costs to build each link at all."""
        return np.array([min(option.fixed_cost for option in link._built_options()) for link in self.links])

    @cached_property
    def max_conductances(self) -> Floats:
        """Infinite where there is no limit. On a link with sizes, that of the largest."""
        return np.array([max(option.limit for option in link._built_options()) for link in self.links])

    @cached_property
    def options(self) -> Options:
        """Each link's choices, which the searches branch on."""
        return Options.of([link._built_options() for link in self.links], self.can_open)

    @cached_property
    def accepted_limits(self) -> Floats:
        """By link and option: the most conductance that the evaluator accepts. A size has only its own."""
        return self.options.limits * np.where(self.has_sizes, 1.0, 1 + TOLERANCE)[:, None]

    @property
    def accepted_resistance(self) -> float:
        """The most that the evaluator accepts. The little above `max_resistance` can save a whole link."""
        return self.max_resistance * (1 + TOLERANCE)

    @property
    def can_open(self) -> Mask:
        """The links that can carry flow: those that may have conductance, and are no loops."""
        tails, heads = self.ends.T
        return (self.max_conductances > 0) & (tails != heads)

    @property
    def is_unlimited(self) -> Mask:
        """The links whose conductance is free and unbounded, so that they have no best one."""
        return (self.prices == 0) & (self.max_conductances == np.inf)

    @property
    def ample(self) -> float:
        """A conductance at which all links together would use up a negligible share of the bound."""
        return (len(self.links) / _NEGLIGIBLE_SHARE / self.max_resistance) ** (1 / self.exponent)

    @property
    def fully_built(self) -> Floats:
        """The design with every link at its limit, or at an ample conductance if it has none."""
        return np.where(self.max_conductances == np.inf, self.ample, self.max_conductances)

    def built_with(self, options: Indices | Mask) -> Floats:
        """As `fully_built`, within one of its `options` for each link."""
        return np.minimum(self.options.limits_of(options), self.fully_built)

    def widest_accepted(self, options: Indices) -> Floats:
        """As `built_with`, with the evaluator's allowance on each limit."""
        limits = self.accepted_limits[np.arange(len(options)), options]
        return np.where(limits < np.inf, limits, self.ample)

    def require_no(self, key: Literal["price", "fixed_cost", "max_conductance", "sizes"]) -> None:
        """The columns of the paper's Table 1, as conditions that an algorithm can ask for.

        Sizes count as fixed costs and as limits. Raises NotApplicableError if a link that can open has this key.
        """
        for link in np.flatnonzero(self.can_open):
            if self.has_sizes[link] and key != "price":
                raise NotApplicableError(f"it allows no sizes, but {self._link_name(link)} has them")
            if getattr(self.links[link], key):
                raise NotApplicableError(f"it allows no {key}, but {self._link_name(link)} has one")

    def series_parallel_tree(self) -> "Piece":
        """How the network is made by joins in series and in parallel. Raises NotApplicableError if it is not."""
        from mpec.network.series_parallel import decompose

        arcs = [
            (tail, head, link) for link, (tail, head) in enumerate(self.ends.tolist()) if self.max_conductances[link]
        ]
        return decompose(arcs, *self.terminals, directed=False)

    def flow(self, conductances: Floats) -> "PotentialFlow":
        """The resistance, flows and potentials under any conductances. Nodes are in the order of `graph.labels`."""
        from mpec.equilibrium.potential import potential_flow

        with np.errstate(over="ignore", under="ignore", divide="ignore"):
            return potential_flow(self.ends, np.asarray(conductances, dtype=float), self.exponent, *self.terminals)

    def cost(self, conductances: Floats) -> float:
        """What a design costs, whatever its resistance. Raises RejectedDesignError for a size that is not on offer."""
        is_built = conductances > 0
        total = float(self.prices @ conductances + self.fixed_costs @ (is_built & ~self.has_sizes))
        for link in np.flatnonzero(is_built & self.has_sizes).tolist():
            total += self._size(link, conductances[link])[1].cost
        return total

    def _size(self, link: int, conductance: float) -> tuple[int, Size]:
        """The size that has this conductance, and its position among the link's."""
        sizes = self.links[link].sizes or ()
        index = self.links[link]._size_with(conductance)
        if index is None:
            nearest = min((size.conductance for size in sizes), key=lambda offered: abs(offered - conductance))
            cause = f"has the conductance {conductance:.9g}, but no such size; the nearest is {nearest:.9g}"
            raise RejectedDesignError(f"{self._link_name(link)} {cause}")
        return index, sizes[index]

    def within_limits(self, design: Floats) -> Floats:
        """Make a design of any conductances.

        Args:
            design: One conductance for each link.

        Returns:
            Each link at its nearest size, or within its limit. The links with no sizes are then scaled up by the least
            common factor that meets `max_resistance`, if doubling them does.
        """
        design = np.where(self.has_sizes, design, np.minimum(design, self.max_conductances))
        for link in np.flatnonzero(self.has_sizes):
            offered = np.array([0.0, *(size.conductance for size in self.links[link].sizes or ())])
            design[link] = offered[np.abs(offered - design[link]).argmin()]

        def scaled(factor: float) -> Floats:
            return np.where(self.has_sizes, design, np.minimum(factor * design, self.max_conductances))

        def excess(factor: float) -> float:
            return self.flow(scaled(factor)).resistance / self.max_resistance - 1

        if not excess(2.0) <= 0 < excess(1.0):
            return design
        from scipy.optimize import brentq

        return scaled(brentq(excess, 1.0, 2.0))

    def _without_allowance(self, design: Floats) -> Floats:
        design = np.minimum(design, self.max_conductances)
        excess = max(self.flow(design).resistance / self.max_resistance, 1.0)
        # Twice what would do if no link were at its limit.
        factors = np.where(self.has_sizes, 1.0, excess ** (2 / self.exponent))
        design = np.minimum(design * factors, self.max_conductances)
        if self.flow(design).resistance > self.max_resistance * (1 + 1e-12):
            raise RejectedDesignError("it meets max_resistance only by the allowance")
        return design

    def _evaluate(self, design: Floats) -> Evaluation:
        design = design.copy()
        positions: list[int | None] = [None] * len(design)
        for link in np.flatnonzero(self.has_sizes & (design > 0)).tolist():
            positions[link], size = self._size(link, design[link])
            design[link] = size.conductance
        for link in np.flatnonzero(design > self.max_conductances * (1 + TOLERANCE)).tolist():
            limit = self.max_conductances[link]
            raise RejectedDesignError(
                f"{self._link_name(link)} has the conductance {design[link]:.9g}, but its limit is {limit:.9g}"
            )
        found = self.flow(design)
        if not found.resistance <= self.accepted_resistance:
            raise RejectedDesignError(
                f"its resistance is {found.resistance:.9g}, but max_resistance is {self.max_resistance:.9g}"
            )
        potentials = dict(zip(map(str, self.graph.labels), found.potentials.tolist(), strict=True))
        details: dict[str, Any] = {"resistance": float(found.resistance), "potentials": potentials}
        if self.has_sizes.any():
            details["sizes"] = positions
        return Evaluation(self.cost(design), found.flows, details)

    def rescaled(self, typical_cost: float) -> tuple[Self, Units]:
        """The same instance with `max_resistance` at 1 and `typical_cost` near 16, and the units that it is then in.

        Where there are sizes, the bound is only near 1, so that their conductances keep every digit.
        """
        unit = self.max_resistance ** (-1 / self.exponent)
        max_resistance = 1.0
        if self.has_sizes.any():
            unit = power_of_two_near(unit)
            max_resistance = self.max_resistance * unit**self.exponent
        cost_unit = power_of_two_near(typical_cost / _TYPICAL_COST)
        links = [link._rescaled(unit, cost_unit) for link in self.links]
        return self.model_copy(update={"links": links, "max_resistance": max_resistance}), Units(unit, 1.0, cost_unit)
