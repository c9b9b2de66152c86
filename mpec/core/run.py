"""A method's run: its time, its best design so far, and its best bound."""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from mpec.certificates.untrusted.recording import Recorder
from mpec.core.designs import Design, in_link_order
from mpec.core.errors import RejectedDesignError
from mpec.core.evaluations.improvements import Improvements
from mpec.core.evaluations.tally import EvaluationsSpent, Tally
from mpec.core.evaluations.warm import WarmStart
from mpec.core.instance import Evaluation, Instance, Units
from mpec.core.result import Improvement
from mpec.core.runtime import clock
from mpec.core.runtime.interrupts import INTERRUPTED
from mpec.core.settings import Settings
from mpec.core.sittings.sitting import Sitting
from mpec.core.types import Floats

AnyInstance = TypeVar("AnyInstance", bound=Instance)

# A proof aims at slightly less than the gap, so that rounding cannot leave it open.
_SHARE_OF_GAP = 0.99
# A search whose bounds stand still shows its progress again after this long.
_QUIET_SECONDS = 3.0
# Of the designs that were once the best, so many are kept. Then every second one goes, but for the first and the last.
_MOST_EARLIER = 32


class _Bounds(NamedTuple):
    seconds: float
    objective: float | None
    lower_bound: float | None


class Progress(_Bounds):
    """A tuple of the seconds so far, the cost of the best design, and the best bound."""

    nodes: int | None = None
    """How many nodes a branch and bound has split."""
    open_nodes: int | None = None
    """How many are left, in a search that can be saved."""
    workers: int | None = None
    """The processes that work on such a search, the caller's included."""
    seconds_left: float | None = None
    """A forecast of the time to close the gap, where the search's history allows one."""
    work_left: str | None = None
    """Such as "120 pairs left"."""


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
    rejection: str | None = None
    """Why the evaluator rejected the last offer, if it did."""


class CheckedBound(NamedTuple):
    """The bound from before a solver's claims, and the entry of the details that names its prover."""

    lower_bound: float | None
    prover: dict[str, str]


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
    tally: Tally = field(default_factory=Tally)
    improvements: Improvements = None  # type: ignore[assignment]
    """Made with the first ledger, and shared by its copies."""
    warm_start: WarmStart | None = None
    """None for an exact method, whose incumbents and cutoffs are all scored from cold."""
    answer: Improvement = Improvement(0, 0.0, math.inf)  # noqa: RUF009  (It is immutable.)
    """When the best design had been scored."""
    refused_design: Floats | None = None
    """The first that was offered after the last evaluation."""
    checked: CheckedBound | None = None
    """While a solver's bound awaits its check, the one that a result may give."""
    announced_at: float = 0.0
    sitting: Sitting = field(default_factory=Sitting)
    _cause_of_stop: str = INTERRUPTED
    _is_score_warm: bool = False
    _earlier: list[Floats] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.improvements is None:
            self.improvements = Improvements(self.instance, self.tally, self.started)

    @property
    def objective(self) -> float:
        return self.evaluation.objective if self.evaluation else math.inf

    @property
    def why_stopped(self) -> str | None:
        """What has cut the run short, other than its time limit."""
        if self.is_interrupted:
            return self._cause_of_stop
        return f"stopped at the limit on evaluations, after {self.tally.count:,}" if self.tally.is_spent else None

    def enter(self, design: Design, *, afresh: bool = False) -> float:
        """Score a design, and keep it if it is the best. Raises RejectedDesignError."""
        seconds = clock.now() - self.started
        warm_start = None if afresh else self.warm_start
        with warm_start.applied() if warm_start else nullcontext():
            evaluation = self.instance.evaluate(design)
        if evaluation.objective < self.objective:
            self._set_aside_best()
            self._take(evaluation, is_warm=bool(warm_start and warm_start.was_used))
            self.seconds_to_design = seconds
            self.announce()
        return evaluation.objective

    def score_afresh(self) -> None:
        """Replace a warm score by a cold one. If that rejects the design, an earlier best takes its place."""
        if not self._is_score_warm or self.design is None:
            return
        designs = [self.design, *reversed(self._earlier)]
        answer = self.answer
        self.design = self.evaluation = None
        for design in designs:
            try:
                self._take(self.instance.evaluate(design), is_warm=False)
            except RejectedDesignError as error:
                self.last_rejection = str(error)
            else:
                self.answer = answer._replace(objective=self.objective)
                return

    def _take(self, evaluation: Evaluation, *, is_warm: bool) -> None:
        self.design, self.evaluation, self._is_score_warm = evaluation.design, evaluation, is_warm
        self.improvements.add(evaluation)
        self.answer = Improvement(self.tally.count, clock.now() - self.started, float(evaluation.objective))

    def _set_aside_best(self) -> None:
        if self.warm_start and self.design is not None:
            self._earlier.append(self.design)
            if len(self._earlier) > _MOST_EARLIER:
                del self._earlier[1:-1:2]

    def raise_bound(self, bound: float) -> bool:
        """Take the bound if it is finite and the best so far, and say whether it is."""
        is_higher = math.isfinite(bound) and (self.lower_bound is None or bound > self.lower_bound)
        is_higher = is_higher and self.takes_proofs
        if is_higher:
            self.lower_bound = max(float(bound), 0.0)  # No problem has a negative cost.
            self.announce()
        elif self.on_progress and clock.now() - self.started > self.announced_at + _QUIET_SECONDS:
            self.announce()
        return is_higher

    def checked_bound(self) -> CheckedBound:
        """The bound that a result or a checkpoint may give. Any thread may ask."""
        before = self.checked
        prover = self.details.get("prover")
        present = CheckedBound(self.lower_bound, {"prover": prover} if prover else {})
        return before or self.checked or present

    def interrupt(self, cause: str = INTERRUPTED) -> None:
        """The first cause stands."""
        if not self.is_interrupted:
            self._cause_of_stop = cause
            self.is_interrupted = True

    def announce(self) -> None:
        if self.on_progress:
            objective = self.objective if self.evaluation else None
            progress = Progress(clock.now() - self.started, objective, self.lower_bound)
            progress.nodes = self.details.get("nodes")
            if state := self.sitting.search_state:
                progress.open_nodes, progress.workers, progress.seconds_left, progress.work_left = state
            self.announced_at = progress.seconds
            self.on_progress(progress)


class Run:
    """What a method that searches is given. Whatever it offers and proves survives a limit, Ctrl-C or an error.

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
        self.tally = ledger.tally
        self.sitting = ledger.sitting
        self._ledger = ledger
        # Ctrl-C is noted here, even once `afresh` has made another ledger.
        self._first_ledger = ledger
        self._deadline = ledger.started + settings.time_limit
        self._units = Units()
        self._prover = ""
        self._cost_limit = math.inf

    def offer(self, design: Design) -> float:
        """Have the evaluator score a design, and keep it if it is the best.

        That is one evaluation. Its equilibrium starts from the last one's routes, so near designs are quick to score.
        Beyond `max_evaluations` the call does not return: the method ends there.

        Args:
            design: In any form that `instance.evaluate` takes.

        Returns:
            Its cost, which is infinite if it is rejected.
        """
        self.notes.rejection = None
        try:
            values = in_link_order(self.instance, design) * self._units.design
            return self._ledger.enter(values) / self._units.cost
        except RejectedDesignError as error:
            self._ledger.last_rejection = self.notes.rejection = str(error)
            return math.inf
        except EvaluationsSpent:
            if self._first_ledger.refused_design is None:
                self._first_ledger.refused_design = values
            raise

    def prove(self, lower_bound: float) -> None:
        """State a proven bound on the optimum.

        Args:
            lower_bound: No design costs less. One that is not above the best so far changes nothing.
        """
        if self._ledger.raise_bound(lower_bound * self._units.cost) and self._prover:
            self.details["prover"] = self._prover

    def prove_by_prices(self, lower_bound: float, prices: Floats, money: float = 0.0) -> None:
        """State a relaxation's bound, with the multipliers that a certificate needs. The units must be the user's.

        `prices` are those of the links' flows, and `money` is the multiplier of the budget or of the resistance.
        """
        self.prove(lower_bound)
        if self.recorder:
            writer = self.recorder.writer(self.instance._root_writer)
            writer.step(prices, money)
            writer.expect(lower_bound)

    @contextmanager
    def unchecked(self) -> Iterator[None]:
        """Bounds stated within are a solver's claims. They count only if the block, which checks them, ends."""
        ledger = self._ledger
        earlier = ledger.checked
        ledger.checked = ledger.checked_bound()
        yield
        ledger.checked = earlier

    def announce(self) -> None:
        """Show the progress, although neither the design nor the bound has improved."""
        self._ledger.announce()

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
        return min(self.objective * (1 - _SHARE_OF_GAP * self.settings.tolerance), self._cost_limit / self._units.cost)

    @property
    def remaining(self) -> float:
        """Seconds left. 0 after Ctrl-C, and once `max_evaluations` is reached."""
        if self._first_ledger.is_interrupted or self.tally.is_spent:
            return 0.0
        return max(0.0, self._deadline - clock.now())

    @property
    def evaluations(self) -> int:
        """How many flows the method has solved so far."""
        return self.tally.count

    @property
    def is_over(self) -> bool:
        """Whether the time is up or nothing is left to find."""
        return bool(self._ledger.why_infeasible) or self.remaining == 0 or self.is_closed

    @property
    def is_closed(self) -> bool:
        """Whether the bound is within the gap of the best design."""
        if self.lower_bound >= self._cost_limit / self._units.cost:
            return True
        return self.lower_bound >= self.objective * (1 - max(self.settings.tolerance, self.sitting.sufficient_gap))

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

    def below(self, cost_limit: float) -> Self:
        """The same run, which looks only for designs below this cost, and is closed once its bound reaches it."""
        view = copy.copy(self)
        view._cost_limit = min(self._cost_limit, cost_limit * self._units.cost)
        return view

    def with_cost_unit(self, unit: float) -> Self:
        """The same run, speaking of costs in this unit."""
        view = copy.copy(self)
        view._units = self._units._replace(cost=self._units.cost * unit)
        return view

    def afresh(self, lower_bound: float, gap: float) -> Self:
        """A run with a ledger of its own, from the same design and this bound. Its gap is at least this run's."""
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
        self._ledger.improvements.watch(instance, view._units)
        return instance, view
