"""The search on projects as a certificate tells it."""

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
        self._first_link = instance.projects.first_link
        self.writer = run.recorder.writer(ProjectsWriter) if run.recorder else None
        self._test_flows = TestFlowLister(instance) if run.recorder else None

    def step(self, node: int, step: Step, relaxation: Relaxation, built: Mask, dropped: Mask) -> None:
        """Write the relaxation's last step, with the projects that it decides."""
        if not (self.writer and self._test_flows):
            return
        decided = np.flatnonzero(built | dropped)
        choice = built[decided].astype(float)
        self.writer.step(
            relaxation.pricing.cost,
            step.budget_multiplier,
            node=node,
            theta=step.theta,
            cuts=Cuts(self._first_link[decided], choice, choice),
            test_flow=self._test_flows.listed(relaxation.test_flow.routes) if step.theta else None,
        )

    def stranded(self, node: int) -> None:
        """Under any prices, the checker will find that some OD pair has no route."""
        if self.writer:
            self.writer.step(np.zeros(self.writer.link_count), node=node)

    def branch(self, node: int, project: int) -> tuple[int, int]:
        """The numbers of the children without and with the project. Only the root has 0."""
        return self.writer.branch(node, self._first_link[project], None) if self.writer else (1, 1)

    def leave_open(self, bound: float) -> None:
        """A node is closed by the evaluator's word. The certificate has only this bound for it."""
        if self.writer:
            self.writer.ceiling = min(self.writer.ceiling, bound)
