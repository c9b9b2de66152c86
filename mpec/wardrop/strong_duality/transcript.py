"""The search as a certificate tells it: in the links, OD pairs and units of the user's instance."""

import numpy as np

from mpec.certificates.untrusted.strong_duality import Cuts, StrongDualityWriter
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.wardrop.instance import RoadInstance
from mpec.wardrop.strong_duality.bound import Bounder, Step
from mpec.wardrop.strong_duality.controls import Controls
from mpec.wardrop.strong_duality.nodes import NodeUnits
from mpec.wardrop.strong_duality.test_flow_routes import TestFlowLister

# The checker's boxes are rounded outwards. An end that has not moved is written as one of these, which cut nothing.
_UNMOVED_ENDS = np.array([[0.0], [1e300]])


class Transcript:
    """It does nothing unless a certificate is wanted."""

    def __init__(self, instance: RoadInstance, controls: Controls, run: Run) -> None:
        self.writer = run.recorder.writer(StrongDualityWriter) if run.recorder else None
        if not self.writer:
            return
        self.writer.limit = run.objective * run.units.cost
        self._links = controls.links
        self._units = NodeUnits.of(controls, run)
        self._test_flows = TestFlowLister(instance)

    def step(self, node: int, box: Floats, kept: Floats, step: Step, bounder: Bounder, *, has_risen: bool) -> None:
        """Write a step, if it has raised the node's bound or narrowed its box."""
        if not self.writer or self.writer.is_full:
            return
        narrowed = np.flatnonzero((box != kept).any(axis=0))
        if not (has_risen or len(narrowed)):
            return
        low, high = np.where(box == kept, _UNMOVED_ENDS, kept * self._units.amounts)[:, narrowed]
        self.writer.step(
            bounder.pricing.cost * self._units.time,
            step.budget_multiplier * self._units.budget_multiplier,
            node=node,
            theta=step.theta,
            cuts=Cuts(self._links[narrowed], low, high),
            test_flow=self._test_flows.listed(bounder.test_flow.routes),
        )

    def branch(self, node: int, control: int, value: float | None) -> tuple[int, int]:
        """Split a range at a value, or else decide whether its link is tolled. Returns the children's numbers."""
        if not self.writer:
            return 0, 0
        if value is not None:
            value *= self._units.amounts[control]
        return self.writer.branch(node, self._links[control], value)

    def branch_on_recession(self, node: int, first: int, second: int) -> tuple[int, int]:
        """Let the tolls of two controls rise together. Returns the children's numbers."""
        if not self.writer:
            return 0, 0
        return self.writer.branch_on_recession(node, self._links[first], self._links[second])
