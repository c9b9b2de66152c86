"""Branch and bound over boxes of designs. Each problem says how its boxes are split.

docs/strong-duality.md gives this search as pseudo-code.
"""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mpec.core.errors import UnroutableError
from mpec.core.run import Run
from mpec.core.sittings.sitting import Arrays
from mpec.core.types import Floats
from mpec.equilibrium.latencies import LatencyTable
from mpec.equilibrium.traffic import Traffic
from mpec.optimisation.branch_and_bound import PortableSearch, Stuck, prove
from mpec.wardrop.instance import RoadInstance
from mpec.wardrop.strong_duality.bound import Bounder, Step
from mpec.wardrop.strong_duality.controls import HIGH, LOW, Controls
from mpec.wardrop.strong_duality.link_terms import cut_ranges
from mpec.wardrop.strong_duality.multipliers import Multipliers
from mpec.wardrop.strong_duality.nodes import Node, NodeUnits
from mpec.wardrop.strong_duality.test_flow import DAMPING
from mpec.wardrop.strong_duality.transcript import Transcript

PROVER = "strong-duality bound"
# Designs are tried with equilibria of this relative gap.
SCORING_GAP = 1e-9

_FIRST_WEIGHT = 3.0
# At the first μ, the budget is worth this share of the objective.
_FIRST_BUDGET_WORTH = 0.05
# The root gets this many steps before its progress is judged, and no box gets more than the most.
_ROOT_STEPS = 4
_MOST_STEPS = 40
# Ranges explain a box's gap if their errors add up to this share of it.
_EXPLAINED = 0.3
# If they do not, the box gets these steps, and more while λ rises by this factor or a step gains this share of the gap.
_UNEXPLAINED_STEPS = 3
_RISING_WEIGHT = 1.05
_SMALL_GAIN = 0.03
# While the convex combinations' designs fail, ever more are skipped, but at least one in this many is tried.
_LONGEST_PAUSE = 32
# The waiting nodes take no more memory than about this, and only this share of it while a certificate is held too.
_MOST_BYTES = 400e6
_SHARE_BESIDE_CERTIFICATE = 0.4
# A range this narrow, beside its high end, is not split again.
_NARROWEST = 1e-9
_TINY = 1e-12
_OVERFLOW = Stuck("a latency overflows in a part of the search")

Polish = Callable[[Floats], None]


class Search(PortableSearch[Node]):
    """The instance should be in units near 1. `polish` is given each design that improves on the incumbent."""

    def __init__(self, instance: RoadInstance, controls: Controls, run: Run, polish: Polish | None) -> None:
        self._roads = instance
        self._controls = controls
        self._run = run.by(PROVER)
        self._polish = polish
        self._units = NodeUnits.of(controls, run)
        self._transcript = Transcript(instance, controls, run)
        self.writer = self._transcript.writer
        self._bounder = Bounder(instance, controls, lambda: not run.remaining)
        self._cold = self._multipliers_at_incumbent()
        bytes_a_node = 8 * (len(self._cold.offsets) + 4 * len(controls.links)) + 1000
        self.most_queued = int(_MOST_BYTES * (_SHARE_BESIDE_CERTIFICATE if self.writer else 1) / bytes_a_node)

        self._scorer = instance.traffic()
        self._failed_designs = 0
        self._designs_to_skip = 0

    def prove(self) -> None:
        """Search until the gap is closed or the time is up. If it stops before, the run's notes say why."""
        prove(self, self.root(), self._run)

    def root(self) -> Node:
        run = self._run
        # A certificate holds no bound from elsewhere, such as from an earlier sitting.
        bound = min(run.lower_bound, self.writer.bound / run.units.cost) if self.writer else run.lower_bound
        most = self._most()
        box = np.array([np.zeros(len(most)), most])
        return Node(bound, box, self._cold, errors=np.ones(len(most)), least_steps=_ROOT_STEPS)

    def bounded(self, node: Node) -> Node | Stuck:
        node = replace(node, box=node.box.copy())
        try:
            self._visit(node)
        except UnroutableError:
            return _OVERFLOW._replace(bound=node.bound)
        return node

    def branch(self, node: Node) -> list[Node] | Stuck:
        try:
            return self._branch(replace(node, box=node.box.copy()))
        except UnroutableError:
            return _OVERFLOW

    def polish(self, design: Floats) -> None:
        if self._polish:
            self._polish(design)

    # Saving and sharing.

    def recipe(self) -> Callable[[Run], "Search"]:
        """Each problem's search takes its instance, a run and `polish`."""
        return partial(type(self), self._roads, polish=None)

    def layout(self) -> Arrays:
        return {"links": self._controls.links}

    def pack(self, node: Node) -> dict[str, Any]:
        return self._units.pack(node)

    def unpack(self, fields: Arrays, bound: float, number: int) -> Node:
        return self._units.unpack(fields, bound, number)

    # What each problem says for itself.

    def _most(self) -> Floats:
        """The high end of each control's range."""
        raise NotImplementedError

    def _middle(self, control: int, low: float, high: float) -> float:
        """Where a range is split."""
        raise NotImplementedError

    def _narrow(self, node: Node) -> bool:
        """Bring the box within the problem's limits. False if it holds no design."""
        return True

    def _cost(self, traffic: Traffic, amounts: Floats) -> tuple[float, Floats]:
        """About what a design near these amounts costs, and that design, which is within the limits."""
        raise NotImplementedError

    # Branching.

    def _branch(self, node: Node) -> list[Node] | Stuck:
        """Split the range that causes the largest error."""
        # The checker narrows a box after each cut. A split beyond what is left would give it a leaf with no step.
        if not self._narrow(node):
            return [replace(node, bound=np.inf)]
        low, high = node.box
        is_wide = low < high * (1 - _NARROWEST) - _TINY
        if not is_wide.any():
            return Stuck("a box of designs is too narrow to split, and its bound is still too low")
        errors = np.where(is_wide, np.fmax(node.errors, 0.0), -np.inf)
        if not errors.max() > _NARROWEST * (self._run.cutoff - node.bound):  # They say nothing, so take the widest.
            errors = np.where(is_wide, 1 - low / (high + _TINY), -np.inf)
        return self._split(node, int(errors.argmax()))

    def _split(self, node: Node, control: int) -> list[Node]:
        middle = self._middle(control, *node.box[:, control])
        lower = node.child()
        upper = node.child()
        lower.box[HIGH, control] = middle
        upper.box[LOW, control] = middle
        lower.number, upper.number = self._transcript.branch(node.number, control, middle)
        return [lower, upper]

    # Bounding.

    def _visit(self, node: Node) -> None:
        """Raise a box's bound by steps, for as long as that is better than to split it."""
        run = self._run
        for step_count in range(1, _MOST_STEPS + 1):
            if not self._narrow(node):
                node.bound = np.inf
            cutoff = run.cutoff
            if node.bound >= cutoff or node.keeps_parents_bound or not run.remaining:
                return

            bound_before = node.bound
            weight_before = node.start.test_flow_weight
            step = self._take_step(node, cutoff)
            if not step.bound > -np.inf:
                break
            gap = cutoff - node.bound
            if gap <= 0:
                return

            gain = node.bound - bound_before
            is_weight_rising = node.start.test_flow_weight > _RISING_WEIGHT * weight_before
            is_promising = step_count < _UNEXPLAINED_STEPS or is_weight_rising or gain > _SMALL_GAIN * gap
            if step.errors.sum() < _EXPLAINED * gap and is_promising:
                # A split would not help: the multipliers are poor, or the box holds a better design.
                self._try_design(step.amounts)
            elif step_count >= node.least_steps and gain < gap:
                break
        self._try_design(step.amounts)

    def _take_step(self, node: Node, cutoff: float) -> Step:
        """Bound the box once, and cut off the ends of its ranges that cannot beat the cutoff."""
        bounder = self._bounder
        shortfall = max(1 - node.bound / cutoff, 0.1 * self._run.settings.tolerance)
        step = bounder.step(node.box, node.start, cutoff, shortfall, node.pair)
        node.start = step.following
        node.errors = step.errors
        if step.bound > -np.inf:
            box = node.box
            has_risen = step.bound > node.bound
            node.bound = max(node.bound, step.bound)
            if node.bound < cutoff:
                node.box = cut_ranges(box, step.heights, cutoff - step.bound)
            self._transcript.step(node.number, box, node.box, step, bounder, has_risen=has_risen)
        return step

    def _multipliers_at_incumbent(self) -> Multipliers:
        """A first test flow that is a little beyond the incumbent's equilibrium."""
        run = self._run
        controls = self._controls
        capacities = controls.capacities if controls.is_toll else controls.capacities + run.design
        utilisations = run.flows / np.where(capacities > 0, capacities, 1.0)
        times = LatencyTable(self._roads.latencies).at(utilisations)[0]
        offsets = np.nan_to_num(times, posinf=0.0) * (1 / DAMPING - 1)

        budget_multiplier = controls.investment_weight
        if controls.budget:
            budget_multiplier = _FIRST_BUDGET_WORTH * run.objective / controls.budget
        return Multipliers(run.design[controls.links], offsets, _FIRST_WEIGHT, budget_multiplier)

    # Designs.

    def _try_design(self, amounts: Floats) -> None:
        """Offer the run the mean design of a box's convex combinations, ever less often while that fails."""
        if self._designs_to_skip > 0:
            self._designs_to_skip -= 1
            return
        run = self._run
        with contextlib.suppress(UnroutableError):
            self._failed_designs += 1
            self._designs_to_skip = min(self._failed_designs // 2, _LONGEST_PAUSE - 1)
            incumbent = run.objective
            cost, design = self._cost(self._scorer, amounts)
            if cost < incumbent * (1 - 0.01 * run.settings.tolerance) and run.offer(design) < incumbent:
                self._failed_designs = 0
                self._designs_to_skip = 0
                self.polish(design)
