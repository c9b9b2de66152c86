"""The search on projects as a certificate tells it."""

import math

import numpy as np

from mpec.certificates.untrusted.projects import ProjectsWriter
from mpec.certificates.untrusted.strong_duality import Cuts
from mpec.core.run import Run
from mpec.core.types import Mask
from mpec.dndp.instance import Dndp
from mpec.dndp.relaxation import Relaxation, Step
from mpec.wardrop.strong_duality.test_flow_routes import TestFlowLister


class Transcript:
    """It does nothing but number the nodes, unless a certificate is wanted. A project goes by its first link."""

    def __init__(self, instance: Dndp, run: Run) -> None:
        self._run = run
        self._first_link = instance.projects.first_link
        self._writer = run.recorder.writer(ProjectsWriter) if run.recorder else None
        self._test_flows = TestFlowLister(instance) if run.recorder else None
        self._least_left_open = math.inf

    def step(self, node: int, step: Step, relaxation: Relaxation, built: Mask, dropped: Mask) -> None:
        """Write the relaxation's last step, with the projects that it decides."""
        if not (self._writer and self._test_flows):
            return
        decided = np.flatnonzero(built | dropped)
        choice = built[decided].astype(float)
        self._writer.step(
            relaxation.pricing.cost,
            step.budget_multiplier,
            node=node,
            theta=step.theta,
            cuts=Cuts(self._first_link[decided], choice, choice),
            test_flow=self._test_flows.listed(relaxation.test_flow.routes) if step.theta else None,
        )
        self.note_bound()

    def stranded(self, node: int) -> None:
        """Under any prices, the checker will find that some OD pair has no route."""
        if self._writer:
            self._writer.step(np.zeros(self._writer.link_count), node=node)

    def branch(self, node: int, project: int) -> tuple[int, int]:
        """The numbers of the children without and with the project. Only the root has 0."""
        return self._writer.branch(node, self._first_link[project], None) if self._writer else (1, 1)

    def leave_open(self, bound: float) -> None:
        """A node is closed by the evaluator's word. The certificate has only this bound for it."""
        self._least_left_open = min(self._least_left_open, bound)

    def note_bound(self) -> None:
        """State what the steps so far prove."""
        if self._writer:
            self._writer.expect(min(self._run.lower_bound, self._least_left_open))
