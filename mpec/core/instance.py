"""What every problem has in common: links between named nodes, and an evaluator."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator, model_validator

from mpec.core.designs import Design, as_numbers, without_noise
from mpec.core.display import MOST_ROWS, brief, facts_as_html, rows_as_html
from mpec.core.errors import InputError, RejectedDesignError
from mpec.core.evaluations.tally import counted
from mpec.core.evaluations.warm import retried_cold
from mpec.core.found_by import FoundBy
from mpec.core.link_names import link_name
from mpec.core.nodes import LinkId
from mpec.core.nodes import Node as Node
from mpec.core.nodes import one_spelling as one_spelling
from mpec.core.result import exceeds
from mpec.core.types import Finite, Floats, Record, Version

# A design may exceed a budget or a bound by this share.
TOLERANCE = 1e-7


class Link(Record):
    id: LinkId | None = None
    tail: Node = Field(alias="from")
    head: Node = Field(alias="to")


@dataclass(frozen=True)
class Evaluation:
    """The true cost of a design. `details` holds its parts, by name."""

    objective: float
    flows: Floats
    details: dict[str, Any] = field(default_factory=dict)
    design: Floats = field(default_factory=lambda: np.zeros(0))
    """What was scored: one number for each link, without a solver's noise."""


class Units(NamedTuple):
    """What 1 in a rescaled instance stands for in the original."""

    design: Floats | float = 1.0
    flow: float = 1.0
    cost: float = 1.0


class Instance(Record):
    """An instance of any problem. It cannot be changed: `model_copy(update=…)` makes another.

    Get one from `read`, `from_dict`, `from_frames` or `mpec.experiments.generate`. Each problem's subclass adds
    the other keys of its file as attributes.

    Attributes:
        problem: Such as "cndp" or "tolls".
        links: In the order of a design's numbers. Each has a `tail`, a `head`, perhaps an `id`, and the problem's keys.
        name: A label for reports.
        citation: Where the instance comes from.
        found_by: If `mpec search` has found it: the method, its options, the seed and the ratio.
        coordinates: For plots: each node's (x, y).
    """

    design_type: ClassVar[type] = float
    design_name: ClassVar[str] = "design"
    exact_module: ClassVar[str | None] = None
    """The module that has the method `exact`, a method for each model, and their builders in MODELS."""
    model_names: ClassVar[tuple[str, ...]] = ()
    """The exact model, and then the linear one."""
    _root_writer: ClassVar[Any] = None
    """The class that writes the bound of the problem's relaxation into a certificate."""

    format: Version = 1
    problem: str
    name: str | None = None
    citation: str | None = None
    found_by: FoundBy | None = None
    links: Sequence[Link]
    coordinates: dict[Node, tuple[Finite, Finite]] | None = None

    @field_validator("links")
    @classmethod
    def _check_links(cls, links: Sequence[Link]) -> Sequence[Link]:
        if not links:
            raise ValueError("there must be at least one link")
        return links

    @field_validator("coordinates", mode="before")
    @classmethod
    def _check_repeats(cls, places: object) -> object:
        if isinstance(places, dict) and len(set(map(one_spelling, places))) < len(places):
            raise ValueError("a node is given twice, in two spellings")
        return places

    @model_validator(mode="after")
    def _check_coordinates(self) -> Self:
        for node in self.coordinates or ():
            self._require_node(node, "coordinates")
        return self

    @cached_property
    def nodes(self) -> frozenset[int | str]:
        """The nodes that some link touches."""
        return frozenset(node for link in self.links for node in (link.tail, link.head))

    @property
    def link_ids(self) -> tuple[int | str | None, ...] | None:
        """The ids that the links' source gave them, in the links' order. None if no link has one."""
        ids = tuple(link.id for link in self.links)
        return ids if any(link_id is not None for link_id in ids) else None

    def _link_name(self, index: int | np.integer[Any]) -> str:
        return link_name(int(index), self.links[int(index)].id)

    def _require_node(self, node: int | str, place: str) -> None:
        if node not in self.nodes:
            raise ValueError(f"{place}: unknown node {node!r}: no link touches it")

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        return brief(super().__repr_args__())

    def _repr_html_(self) -> str:
        """For notebooks: its sizes and limits, and its first links."""
        facts = {"problem": self.problem, "name": self.name, "nodes": len(self.nodes)}
        for key in type(self).model_fields:
            value = getattr(self, key)
            if key != "format":
                facts[key] = len(value) if isinstance(value, tuple | dict) else value
        links = [link.model_dump(by_alias=True) for link in self.links[:MOST_ROWS]]
        rows = [{"link": number, **link} for number, link in enumerate(links)]
        return facts_as_html(facts) + rows_as_html(rows, len(self.links))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with the attributes in `update` replaced. It is checked as a new instance is."""
        # Pydantic's own copy would skip the checks, and keep arrays cached from the old values.
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        return type(self)(**{**fields, **(update or {})})

    @counted
    def evaluate(self, design: Design) -> Evaluation:
        """Score a design.

        Args:
            design: One number for each link, such as the capacity added or the toll. Or a dictionary of the links
                that change, by index, id or (from, to). A solver's noise, such as −1e-12, counts as 0.

        Returns:
            The `objective`, the links' `flows`, and `details` with the objective's parts.

        Raises:
            RejectedDesignError: If the design breaks a constraint, or leaves an OD pair with no route.

        Example:
            >>> round(load("nine-node").evaluate([0] * 18).objective)
            2456
        """
        values = as_numbers(self, design)
        try:
            return self._checked_evaluation(values)
        except RejectedDesignError:
            # Only now, since a tiny value can be meant: any capacity at all opens a link.
            cleaned = without_noise(values, is_whole=self.design_type is int)
            if not np.array_equal(cleaned, values):
                with suppress(RejectedDesignError):
                    return self._checked_evaluation(cleaned)
            raise

    def _checked_evaluation(self, design: Floats) -> Evaluation:
        with np.errstate(over="ignore", invalid="ignore"):
            evaluation = retried_cold(self, lambda: self._evaluate(design))
        # A plug-in's evaluator may slip.
        if not isinstance(evaluation, Evaluation) or np.shape(evaluation.flows) != design.shape:
            raise InputError(f"{self.problem}: _evaluate must return Evaluation(cost, flows), with one flow a link")
        if not np.isfinite(evaluation.objective):
            raise RejectedDesignError("the design's cost overflows")
        if evaluation.objective < 0:
            raise InputError(f"{self.problem}: a design costs {evaluation.objective:.9g}; no cost may be negative")
        return replace(evaluation, flows=np.asarray(evaluation.flows, float), design=design)

    def refutes(self, design: ArrayLike, objective: float, lower_bound: float) -> bool:
        """Whether a design with this objective shows a lower bound to be false.

        Bounds are for designs that meet the limits exactly. The evaluator allows slightly more, and where an M/M/1
        latency is near its pole, that can save far more than a bound's tolerance.
        """
        if not exceeds(lower_bound, objective):
            return False
        try:
            strict = self._without_allowance(np.array(design, dtype=float))
            return exceeds(lower_bound, self.evaluate(strict).objective)
        except RejectedDesignError:
            return False

    def within_limits(self, design: Floats) -> Floats:
        """Bring a design within the limits, changing it little. It may still be rejected, for another reason.

        Args:
            design: One number for each link.

        Returns:
            The new design. A problem that has no such repair returns the given one.
        """
        return design

    def _without_allowance(self, design: Floats) -> Floats:
        """An accepted design, brought back to the limits themselves. Raises RejectedDesignError if it cannot be."""
        return design

    def _evaluate(self, design: Floats) -> Evaluation:
        """Each problem's own part. The design has one finite number for each link, and none is negative."""
        raise NotImplementedError

    def _implied_design(self, solver: object, flow: Any, below: float) -> tuple[Evaluation, bool] | None:
        """If a method has solved the very flow that scores some design: that score, and whether it is an estimate.

        None also if the design breaks a limit, or does not cost less than `below`.
        """
        return None

    def rescaled(self, typical_cost: float) -> tuple[Self, Units]:
        """The same instance in units that bring its numbers near 1, where solvers' tolerances are small.

        Args:
            typical_cost: The cost of a good design, which becomes about 1.

        Returns:
            The rescaled instance, and what 1 in it stands for.
        """
        return self, Units()


def power_of_two_near(value: float) -> float:
    """A unit that changes no digit of what is measured in it. 1 where the value gives no hint."""
    return float(2.0 ** np.round(np.log2(value))) if 0 < value < np.inf else 1.0


def content_of(instance: Instance) -> str:
    """Defaults are left out, so that a new optional key changes no hash. Nor do labels, such as the links' ids."""
    labels: dict[str, Any] = dict.fromkeys(("name", "citation", "found_by", "coordinates"), True)
    labels["links"] = {"__all__": {"id"}}
    data = instance.model_dump(by_alias=True, exclude_defaults=True, exclude=labels)
    return hashlib.sha256(json.dumps([instance.problem, data], sort_keys=True).encode()).hexdigest()[:24]
