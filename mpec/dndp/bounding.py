"""Bound one node of the search: choose λ and μ, take the steps, and decide the projects that they settle."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpec.core.errors import RejectedDesignError, UnroutableError
from mpec.core.run import Run
from mpec.core.sittings.sitting import Arrays
from mpec.core.types import Floats, Mask
from mpec.dndp.choices import Choices
from mpec.dndp.instance import Dndp
from mpec.dndp.multiplier_update import NO_LOSS, Sample, SelfishLoss, raised_weight
from mpec.dndp.relaxation import Relaxation, Step
from mpec.dndp.transcript import Transcript
from mpec.equilibrium.queues.overload import NoFeasibleFlowError
from mpec.wardrop.strong_duality.multipliers import BudgetSearch, Multipliers

# Assignments may cost this share of the gap that is left, and their relative gap stays between the next two.
_ROUGHNESS = 0.2
_ROUGHEST = 1e-2
_FINEST = 1e-13
# At this relative gap, an equilibrium's travel time shows whether a design gains the next share.
_SCORING_GAP = 1e-8
_LEAST_GAIN = 1e-6

# μ starts where the budget is worth this share of the travel time.
_FIRST_WORTH = 0.1
# μ is tried at most this often, and again only if that may gain this share of the gap that is left.
_BUDGET_TRIALS = 3
_WORTHWHILE_GAIN = 0.5
_BUDGET_TRIALS_AT_ROOT = 12

# λ is tried at most this often, and again only if that is forecast to close this share of the gap that is left.
_WEIGHT_TRIALS = 3
_LEAST_FORECAST = 0.8
# A child has less undecided, and so starts at this many times its parent's λ. One below the next is taken for 0.
_CHILD_FACTOR = 1.3
_LEAST_WEIGHT = 0.3
_TRIALS_ON_ONE_DESIGN = 6
_NOTHING = np.empty(0)


@dataclass
class Node:
    choices: Choices
    multipliers: Multipliers
    """Only λ, μ and the slope of μ's secant are used."""
    bound: float = 0.0
    number: int = 0
    """In the certificate. Only the root has 0."""
    own_bound: float = 0.0
    """The best of its own steps, which may be below its parent's."""
    flows: Floats | None = None
    """By project, in its last step. None until it is bounded."""

    def packed(self) -> dict[str, Any]:
        """For a checkpoint."""
        multipliers = self.multipliers
        return {
            "built": self.choices.built,
            "undecided": self.choices.undecided,
            "multipliers": [multipliers.test_flow_weight, multipliers.budget_multiplier, multipliers.secant_slope],
            "own_bound": self.own_bound,
            "flows": _NOTHING if self.flows is None else self.flows,
        }

    @classmethod
    def unpacked(cls, fields: Arrays, bound: float, number: int) -> "Node":
        choices = Choices(fields["built"], fields["undecided"])
        multipliers = Multipliers(_NOTHING, _NOTHING, *fields["multipliers"].tolist())
        flows = fields["flows"] if len(fields["flows"]) else None
        return cls(choices, multipliers, bound, number, fields["own_bound"].item(), flows)


class Bounder:
    """The run must have a design. With `is_selfish` off, it must score designs by their system optimum."""

    def __init__(self, instance: Dndp, run: Run, transcript: Transcript, *, is_selfish: bool) -> None:
        self._instance = instance
        self._run = run
        self._transcript = transcript
        self._is_selfish = is_selfish
        self._relaxation = Relaxation(instance, lambda: not run.remaining, is_certified=run.recorder is not None)
        self._selfish_loss = self._measure_selfish_loss() if is_selfish else NO_LOSS

    def root(self) -> Node:
        budget = self._instance.budget
        budget_multiplier = _FIRST_WORTH * (self._run.objective or 1.0) / budget if budget else 0.0
        return Node(Choices.of_all_designs(self._instance), Multipliers(_NOTHING, _NOTHING, 0.0, budget_multiplier))

    def raise_bound(self, node: Node) -> None:
        """Bound a node, unless that has been done or the time is up."""
        if node.flows is not None or not self._run.remaining:
            return
        node.flows = np.zeros(len(node.choices.built))
        try:
            if node.choices.undecided.any():
                self._bound_many_designs(node)
            if self._is_one_open_design(node):
                self._bound_one_design(node)
        except UnroutableError:
            self._close_if_stranded(node)
        if self._is_one_open_design(node):
            self._score(node)
        if not self._run.remaining:  # It may have been cut short, so a later sitting bounds it again.
            node.flows = None

    def why_stuck(self, node: Node) -> str:
        """Of an open node that holds one design."""
        try:
            self._instance.evaluate(self._instance.design_of(node.choices.built))
        except RejectedDesignError as error:
            return f"one design could be neither scored nor ruled out: {error}"
        return "the time was up before a design's bound was finished"

    def _is_open(self, node: Node) -> bool:
        return node.bound < self._run.cutoff and self._run.remaining > 0

    def _is_one_open_design(self, node: Node) -> bool:
        return self._is_open(node) and not node.choices.undecided.any()

    def _measure_selfish_loss(self) -> SelfishLoss:
        """On the run's design."""
        built = self._instance.projects.chosen_in(self._run.design)
        time = self._relaxation.find_test_flow(built, _SCORING_GAP)
        try:
            step = self._relaxation.step(Choices(built, np.zeros_like(built)), 0.0, 0.0, _SCORING_GAP)
        except UnroutableError:  # A marginal cost overflows.
            return NO_LOSS
        return SelfishLoss.of(Sample(0.0, step.bound, self._relaxation.test_flow_lead(), time))

    def _bound_many_designs(self, node: Node) -> None:
        """Take steps from the parent's λ, for as long as another λ is forecast to close the node."""
        for _ in range(_WEIGHT_TRIALS):
            weight = _CHILD_FACTOR * node.multipliers.test_flow_weight
            gap = self._gap_for(self._run.cutoff - node.bound, weight)
            time = self._test_flow_time(node, gap) if weight >= _LEAST_WEIGHT else math.inf
            if time == math.inf:
                weight = 0.0
            step = self._step_near_best_multiplier(node, weight, gap)
            node.flows = step.flows
            shortfall = self._run.cutoff - step.bound
            # A test flow can win back no more than the loss.
            if weight == 0 and 0 < shortfall < self._selfish_loss.loss:
                time = self._test_flow_time(node, gap)
            self._apply(node, step)
            if time == math.inf or not self._is_open(node):
                return

            sample = Sample(weight, step.bound, self._relaxation.test_flow_lead(), time)
            forecast = self._selfish_loss.forecast(sample, self._run.cutoff)
            node.multipliers = node.multipliers._replace(test_flow_weight=forecast.weight)
            if not (forecast.bound >= step.bound + _LEAST_FORECAST * shortfall and node.choices.undecided.any()):
                return

    def _bound_one_design(self, node: Node) -> None:
        """With its own equilibrium as the test flow, the bound nears its travel time as λ rises."""
        gap = self._gap_for(self._run.cutoff - node.bound)
        time = self._test_flow_time(node, gap) if self._is_selfish else math.inf
        if time == math.inf:
            self._apply(node, self._relaxation.step(node.choices, 0.0, 0.0, self._gap_for(0.0)))
            return
        weight = max(self._selfish_loss.weight_for(time - self._run.cutoff), 1.0)
        for _ in range(_TRIALS_ON_ONE_DESIGN):
            gap = self._gap_for(time - self._run.cutoff, weight)
            time = self._test_flow_time(node, gap)
            if time == math.inf:
                return
            step = self._relaxation.step(node.choices, weight / (1 + weight), 0.0, gap)
            self._apply(node, step)
            if not self._is_open(node):
                return
            weight = raised_weight(weight, time - step.bound, time - self._run.cutoff)

    def _test_flow_time(self, node: Node, gap: float) -> float:
        """Find the node's test flow. It is the equilibrium of a design, which is offered if it beats the run's."""
        built = node.choices.built
        time = self._relaxation.find_test_flow(built, gap)
        if time < self._run.objective:
            time = self._relaxation.find_test_flow(built, min(gap, _SCORING_GAP))
        if time < self._run.objective * (1 - _LEAST_GAIN):
            # A project that carries nothing changes nothing, but uses up budget.
            is_used = self._instance.projects.sums(self._relaxation.test_flow.flow) > 0
            self._run.offer(self._instance.design_of(built & is_used))
        return time

    def _step_near_best_multiplier(self, node: Node, weight: float, gap: float) -> Step:
        """Move μ, and step again, for as long as that is worth an assignment."""
        choices = node.choices
        theta = weight / (1 + weight)
        budget_left = choices.budget_left(self._instance)
        if self._instance.projects.costs @ choices.undecided <= budget_left:
            return self._relaxation.step(choices, theta, 0.0, gap)

        is_root = node.number == 0
        search = BudgetSearch(node.multipliers, budget_left)
        for _ in range(_BUDGET_TRIALS_AT_ROOT if is_root else _BUDGET_TRIALS):
            step = self._relaxation.step(choices, theta, search.multiplier, gap)
            shortfall = self._run.cutoff - step.bound
            if not (shortfall > 0 and self._run.remaining):
                break
            most_gain = search.move(step.spent)
            if most_gain < _WORTHWHILE_GAIN * shortfall and not is_root:
                break
        node.multipliers = Multipliers(_NOTHING, _NOTHING, weight, search.multiplier, search.secant_slope)
        return step

    def _gap_for(self, shortfall: float, weight: float = 0.0) -> float:
        """The relative gap for the assignments of a step. Their error grows with λ."""
        share = shortfall / (self._run.objective or 1.0)
        return min(max(_ROUGHNESS * share / (1 + weight / 2), _FINEST), _ROUGHEST)

    def _apply(self, node: Node, step: Step) -> None:
        """Take the step's bound, and decide each project whose other choice it lifts to the cutoff."""
        has_risen = step.bound > node.bound
        node.bound = max(node.bound, step.bound)
        node.own_bound = max(node.own_bound, step.bound)
        shortfall = self._run.cutoff - step.bound
        is_decided = node.choices.undecided & (np.abs(step.reduced_costs) >= shortfall) & (shortfall > 0)
        built = is_decided & (step.reduced_costs < 0)
        dropped = is_decided & ~built
        if has_risen or is_decided.any():
            self._transcript.step(node.number, step, self._relaxation, built, dropped)
        if is_decided.any():
            node.choices = node.choices.building(built).dropping(dropped).within_budget(self._instance)
            if node.choices.budget_left(self._instance) < 0:
                node.bound = math.inf

    def _close_if_stranded(self, node: Node) -> None:
        """Otherwise some latency has overflowed, and the node keeps its bound."""
        can_open = self._instance.capacities_with(node.choices.possible) > 0
        if len(self._instance.graph.stranded_trips(can_open)):
            self._transcript.stranded(node.number)
            node.bound = math.inf

    def _score(self, node: Node) -> None:
        """Close a single design by its score. That is a bound too, but not one that a certificate can show."""
        built = node.choices.built
        score = self._run.offer(self._instance.design_of(built))
        if self._is_open(node) and (score < math.inf or self._is_infeasible(built)):
            self._transcript.leave_open(node.bound)
            node.bound = score

    def _is_infeasible(self, built: Mask) -> bool:
        """For certain. The evaluator also rejects a design whose equilibrium it cannot find."""
        try:
            self._instance.traffic().solve(capacities=self._instance.capacities_with(built))
        except NoFeasibleFlowError:
            return True
        except UnroutableError:
            pass
        return not self._instance.can_afford(built)
