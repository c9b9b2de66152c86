"""A method's run: its time, its best design so far, and its best bound."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from mpec.certificates.untrusted.recording import Recorder
from mpec.certificates.untrusted.roots import ROOT_WRITERS
from mpec.core.designs import Design, in_link_order
from mpec.core.errors import RejectedDesignError
from mpec.core.instance import Evaluation, Instance, Units
from mpec.core.runtime import clock
from mpec.core.settings import Settings
from mpec.core.types import Floats

AnyInstance = TypeVar("AnyInstance", bound=Instance)

# A proof aims at slightly less than the gap, so that rounding cannot leave it open.
_SHARE_OF_GAP = 0.99


class _Bounds(NamedTuple):
    seconds: float
    objective: float | None
    lower_bound: float | None


class Progress(_Bounds):
    """A tuple of the seconds so far, the cost of the best design, and the best bound."""

    nodes: int | None = None
    """How many nodes a branch and bound has split."""


@dataclass
class Notes:
    """Why a run's bound is weaker than it might be."""

    solver_failure: str | None = None
    is_badly_scaled: bool = False
    """Whether a solver was given a model on which its bound counts only once it is confirmed."""
    distrust: str | None = None
    """Why a solver's bound was not taken."""
    limit: str | None = None
    """What kept the proof from going on, other than time."""


@dataclass
class Ledger:
    """What a run has found, in the units of the user's instance."""

    instance: Instance
    on_progress: Callable[[Progress], None] | None = None
    started: float = field(default_factory=clock.now)
    design: Floats | None = None
    evaluation: Evaluation | None = None
    seconds_to_design: float = 0.0
    """When the best design was offered. Scoring it takes longer."""
    lower_bound: float | None = None
    why_infeasible: str | None = None
    is_interrupted: bool = False
    details: dict[str, Any] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)
    last_rejection: str | None = None
    recorder: Recorder | None = None
    """If a certificate is wanted."""
    takes_proofs: bool = True
    """False for a heuristic on a variant: its bound may rest on a theorem about another problem."""

    @property
    def objective(self) -> float:
        return self.evaluation.objective if self.evaluation else math.inf

    def enter(self, design: Design) -> float:
        seconds = clock.now() - self.started
        evaluation = self.instance.evaluate(design)
        if evaluation.objective < self.objective:
            self.design = evaluation.design
            self.evaluation = evaluation
            self.seconds_to_design = seconds
            self._announce()
        return evaluation.objective

    def raise_bound(self, bound: float) -> bool:
        """Take the bound if it is finite and the best so far, and say whether it is."""
        is_higher = math.isfinite(bound) and (self.lower_bound is None or bound > self.lower_bound)
        is_higher = is_higher and self.takes_proofs
        if is_higher:
            self.lower_bound = max(float(bound), 0.0)  # No problem has a negative cost.
            self._announce()
        return is_higher

    def interrupt(self) -> None:
        self.is_interrupted = True

    def _announce(self) -> None:
        if self.on_progress:
            objective = self.objective if self.evaluation else None
            progress = Progress(clock.now() - self.started, objective, self.lower_bound)
            progress.nodes = self.details.get("nodes")
            self.on_progress(progress)


class Run:
    """What a method that searches is given. Whatever it offers and proves survives a time limit or Ctrl-C.

    `solve` makes one for each function that takes a second argument.

    Attributes:
        settings: Such as `time_limit`, `gap` and `epsilon`.
        random: A NumPy generator, seeded from the settings.
        details: A dictionary of anything else to show in the result.

    Example:
        >>> def try_each_link(instance, run):
        ...     for link in range(len(instance.links)):
        ...         if run.remaining:
        ...             run.offer([4.0 * (other == link) for other in range(len(instance.links))])
        >>> mpec.solve(load("nine-node"), try_each_link).status
        'feasible'
    """

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        self.settings = settings
        self.random = np.random.default_rng(settings.seed)
        self.details = ledger.details
        self.notes = ledger.notes
        self.recorder = ledger.recorder
        self._ledger = ledger
        # Ctrl-C is noted here, even once `afresh` has made another ledger.
        self._first_ledger = ledger
        self._deadline = ledger.started + settings.time_limit
        self._units = Units()
        self._prover = ""

    def offer(self, design: Design) -> float:
        """Have the evaluator score a design, and keep it if it is the best.

        Args:
            design: In any form that `instance.evaluate` takes.

        Returns:
            Its cost, which is infinite if it is rejected.
        """
        try:
            return self._ledger.enter(in_link_order(self.instance, design) * self._units.design) / self._units.cost
        except RejectedDesignError as error:
            self._ledger.last_rejection = str(error)
            return math.inf

    def prove(self, lower_bound: float) -> None:
        """State a proven bound on the optimum.

        Args:
            lower_bound: No design costs less. One that is not above the best so far changes nothing.
        """
        if self._ledger.raise_bound(lower_bound * self._units.cost) and self._prover:
            self.details["prover"] = self._prover

    def prove_by_prices(self, lower_bound: float, prices: Floats, money: float = 0.0) -> None:
        """State a relaxation's bound, with the multipliers that a certificate needs. The units must be the user's."""
        self.prove(lower_bound)
        if self.recorder:
            writer = self.recorder.writer(ROOT_WRITERS[self.instance.problem])
            writer.step(prices, money)
            writer.expect(lower_bound)

    def revise_bound(self, lower_bound: float) -> None:
        """Replace the bound, even by a lower one."""
        self._ledger.lower_bound = None
        self.prove(lower_bound)

    def prove_infeasible(self, reason: str) -> None:
        """State that no design is feasible, with the reason that the result is to give."""
        if self._ledger.takes_proofs:
            self._ledger.why_infeasible = reason

    @property
    def objective(self) -> float:
        """The cost of the best design. Infinite while there is none."""
        return self._ledger.objective / self._units.cost

    @property
    def design(self) -> Floats:
        """The best design so far. There must be one, which a finite `objective` shows."""
        assert self._ledger.design is not None, "no design has been accepted yet"
        return self._ledger.design / self._units.design

    @property
    def flows(self) -> Floats:
        """The links' flows under the best design."""
        assert self._ledger.evaluation is not None, "no design has been accepted yet"
        return self._ledger.evaluation.flows / self._units.flow

    @property
    def units(self) -> Units:
        """What 1 stands for in the user's instance."""
        return self._units

    @property
    def instance(self) -> Instance:
        """The user's instance, in its own units."""
        return self._ledger.instance

    @property
    def lower_bound(self) -> float:
        """The best proven bound so far, or 0."""
        return (self._ledger.lower_bound or 0.0) / self._units.cost

    @property
    def cutoff(self) -> float:
        """A bound that would close the gap. Only designs below it are worth looking for."""
        return self.objective * (1 - _SHARE_OF_GAP * self.settings.tolerance)

    @property
    def remaining(self) -> float:
        """Seconds left. 0 after Ctrl-C."""
        return 0.0 if self._first_ledger.is_interrupted else max(0.0, self._deadline - clock.now())

    @property
    def is_over(self) -> bool:
        """Whether the time is up or nothing is left to find."""
        return bool(self._ledger.why_infeasible) or self.remaining == 0 or self.is_closed

    @property
    def is_closed(self) -> bool:
        """Whether the bound is within the gap of the best design."""
        return self.lower_bound >= self.objective * (1 - self.settings.tolerance)

    def share(self, fraction: float) -> Self:
        """The same run, with only a share of the remaining time."""
        view = copy.copy(self)
        view._deadline = clock.now() + fraction * self.remaining
        return view

    def by(self, prover: str) -> Self:
        """The same run. When it raises the bound, the result's `details` name this prover."""
        view = copy.copy(self)
        view._prover = prover
        return view

    def afresh(self, lower_bound: float, gap: float) -> Self:
        """A run with records of its own, from the same design and this bound. Its gap is at least this run's."""
        view = copy.copy(self)
        view.settings = self.settings.model_copy(update={"gap": max(gap, self.settings.gap)})
        view.details = {}
        view.notes = Notes()
        view._ledger = replace(self._ledger, on_progress=None, lower_bound=lower_bound * self._units.cost)
        return view

    def rescaled(self, instance: AnyInstance, typical_cost: float) -> tuple[AnyInstance, Self]:
        """The instance in units near 1, and the same run speaking those units."""
        view = copy.copy(self)
        instance, (design, flow, cost) = instance.rescaled(typical_cost)
        view._units = Units(design * self._units.design, flow * self._units.flow, cost * self._units.cost)
        return instance, view
