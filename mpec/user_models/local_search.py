"""Local search under a user's constraints. Our own searches ignore them, and a relaxation's design breaks them.

It is SLSQP, with derivatives by differences of the evaluator. Integers, and the set of links in use, stay as they are.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import Bounds, minimize

from mpec.core.errors import RejectedDesignError
from mpec.core.instance import Evaluation
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.user_models.edited_instance import Checker, Row
from mpec.user_models.parts import Parts

_MOST_ITERATIONS = 30
# The step of a difference, as a share of the variable's unit.
_STEP = 1e-6
# The instance's smooth limits are lifted by this factor, so that a point beyond them can still be scored.
_LIFT = 1e3
# Of the designs that need mending, the first is a start, and then each whose number is this factor above the last.
_THINNING = 1.5
# What a point that cannot be scored is taken to cost, in multiples of the start's cost.
_UNSCORED = 1e3


class LocalSearch:
    """Passes each local optimum to `offer`, and stops with the run."""

    def __init__(self, checker: Checker, parts: Parts, run: Run, offer: Callable[[Floats], object]) -> None:
        instance = checker.instance
        self.checker = checker
        self.run = run
        self.offer = offer
        limits = {key: limit for key in parts.SMOOTH_LIMITS if (limit := getattr(instance, key, None))}
        self.limits = {parts.SMOOTH_LIMITS[key]: limit for key, limit in limits.items()}
        self.instance = instance.model_copy(update={key: _LIFT * limit for key, limit in limits.items()})
        self.most = parts.largest_design(instance) if parts.largest_design else np.zeros(len(instance.links))
        self._seen = 0
        self._next_start = 1.0

    def mend(self, design: Floats) -> None:
        """Take a design that the edited instance has rejected. Only some are worth a descent."""
        self._seen += 1
        if self._seen >= self._next_start:
            self._next_start = self._seen * _THINNING
            self.descend(design)

    def descend(self, design: Floats) -> None:
        """Offer a local optimum near a design, which need not meet the constraints."""
        if not self.most.any() or self.run.is_over:
            return
        with contextlib.suppress(RejectedDesignError, TimeoutError):
            _Descent(self, design).offer_optimum()


class _Descent:
    """A point is the moving links' amounts, and then the user's continuous variables, each in a unit of its own."""

    def __init__(self, search: LocalSearch, start: Floats) -> None:
        self._search = search
        self._start = start
        edits = search.checker.edits
        self._scores: dict[bytes, Evaluation] = {}
        self._measures: dict[bytes, Floats] = {}
        self._own = [variable for variable in edits.own if not variable.is_integer()]
        for variable in edits.own:
            variable.set_value(variable.value or 0.0, skip_validation=True)
        self._rows = [row for row in edits.labels if row.ctype is pyo.Constraint]

        self._cost_unit = self._score(start).objective or 1.0
        search.checker.set_values(self._score(start))
        self._sizes = [Row.of(row.body, row.lb, row.ub).size or 1.0 for row in self._rows]
        typical = start[start > 0].mean() if start.any() else 1.0
        units = np.maximum(start, 0.1 * typical)
        named = {name.key for name in edits.names.values() if name.component == "design"}
        self._links = [
            link for link in range(len(start)) if (start[link] or link in named) and self._moves(link, units)
        ]
        own_values = np.array([variable.value for variable in self._own], float)
        self._units = np.concatenate([units[self._links], np.maximum(np.abs(own_values), 1.0)])
        self._first = np.concatenate([start[self._links], own_values]) / self._units
        lower = [0.0] * len(self._links) + [-math.inf if one.lb is None else one.lb for one in self._own]
        upper = [*search.most[self._links], *(math.inf if one.ub is None else one.ub for one in self._own)]
        self._bounds = Bounds(lower / self._units, upper / self._units)

    def offer_optimum(self) -> None:
        if not len(self._first):
            return
        equations = [1 + place for place, (row, _) in enumerate(self._sides()) if row.equality]
        inequalities = [place for place in range(1, len(self._measure(self._first))) if place not in equations]
        constraints = [
            {"type": kind, "fun": self._part(self._measure, places), "jac": self._part(self._derivatives, places)}
            for kind, places in [("eq", equations), ("ineq", inequalities)]
            if places
        ]
        found = minimize(
            self._part(self._measure, 0),
            self._first.clip(self._bounds.lb, self._bounds.ub),
            jac=self._part(self._derivatives, 0),
            method="SLSQP",
            bounds=self._bounds,
            constraints=constraints,
            options={"maxiter": _MOST_ITERATIONS, "ftol": 1e-9},
        )
        point = np.where(np.abs(found.x) < 1e-3 * _STEP, 0.0, found.x)
        self._search.offer(self._load(point))

    @staticmethod
    def _part(function: Any, places: int | list[int]) -> Any:
        return lambda point: function(point)[places].copy()

    def _moves(self, link: int, units: Floats) -> bool:
        """Not if it is one of a few sizes, or one link too many."""
        for sign in (1, -1):
            nudged = self._start.copy()
            nudged[link] += sign * 10 * _STEP * units[link]
            with contextlib.suppress(RejectedDesignError):
                return bool(nudged[link] > 0 and self._score(nudged))
        return False

    def _score(self, design: Floats) -> Evaluation:
        if not self._search.run.remaining:
            raise TimeoutError
        key = design.tobytes()
        if key not in self._scores:
            self._scores[key] = self._search.instance.evaluate(design)
        return self._scores[key]

    def _load(self, point: Floats) -> Floats:
        """Give the user's variables their values, and return the design."""
        values = point.clip(self._bounds.lb, self._bounds.ub) * self._units
        for variable, value in zip(self._own, values[len(self._links) :].tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        design = self._start.copy()
        design[self._links] = values[: len(self._links)]
        return design

    def _sides(self) -> list[tuple[Any, int]]:
        """Each row with 1 for its lower side and −1 for its upper. An equation has only the first."""
        lower = [(row, 1) for row in self._rows if row.has_lb()]
        return lower + [(row, -1) for row in self._rows if row.has_ub() and not row.equality]

    def _measure(self, point: Floats) -> Floats:
        """The cost, and then what each constraint has to spare. All are near 1 in size."""
        key = point.tobytes()
        if key not in self._measures:
            try:
                self._measures[key] = np.nan_to_num(self._measured(point), nan=-1.0)
            except RejectedDesignError:
                self._measures[key] = np.array([_UNSCORED] + [-1.0] * (len(self._sides()) + len(self._search.limits)))
        return self._measures[key]

    def _measured(self, point: Floats) -> list[float]:
        checker = self._search.checker
        evaluation = self._score(self._load(point))
        checker.set_values(evaluation)
        size_of = dict(zip(map(id, self._rows), self._sizes, strict=True))
        measures = [(evaluation.objective + Row.of(checker.edits.extra_cost).value) / self._cost_unit]
        for row, sign in self._sides():
            side = row.lb if sign > 0 else row.ub
            measures.append(sign * (Row.of(row.body).value - side) / size_of[id(row)])
        return measures + [1 - evaluation.details[detail] / limit for detail, limit in self._search.limits.items()]

    def _derivatives(self, point: Floats) -> Floats:
        steps = np.where(point + _STEP > self._bounds.ub, -_STEP, _STEP)
        moved = np.array([self._measure(other) for other in point + np.diag(steps)])
        return (moved - self._measure(point)).T / steps
