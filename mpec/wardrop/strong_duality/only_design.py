"""The proof for an instance that allows no design but doing nothing, such as one with a budget of 0."""

import numpy as np

from mpec.core.result import CLAIM_TOLERANCE
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.equilibrium.traffic import Traffic
from mpec.optimisation.branch_and_bound import Open, Subtree, Tree, prove_here
from mpec.wardrop.instance import RoadInstance
from mpec.wardrop.strong_duality.controls import Controls
from mpec.wardrop.strong_duality.nodes import Node
from mpec.wardrop.strong_duality.search import Search

_MOST_VISITS = 20


def prove_only_design(instance: RoadInstance, run: Run) -> None:
    """The run's design is optimal. A checker solves no equilibrium, so a certificate bounds even this one's cost."""
    if run.recorder and 0 < run.objective < np.inf:
        scaled, search_run = run.rescaled(instance, run.objective)
        search_run.settings = run.settings.model_copy(update={"gap": min(run.settings.gap, CLAIM_TOLERANCE)})
        no_controls = Controls.of(scaled, np.empty(0, int))
        _OneBox(scaled, no_controls, search_run, None).prove()
        run.notes.limit = None
    run.prove(run.objective)


class _OneBox(Search):
    """There is nothing to split, so the root is visited again and again."""

    _visits_left = _MOST_VISITS

    def prove(self) -> None:
        """It is too short to save or share."""
        start = Subtree([Open(self.root(), is_bounded=False)])
        prove_here(self, Tree(start, self.most_queued, self.writer, self._run.units.cost), self._run)

    def _branch(self, node: Node) -> list[Node]:
        self._visits_left -= 1
        return [node] if self._visits_left else []

    def _most(self) -> Floats:
        return np.empty(0)

    def _cost(self, traffic: Traffic, amounts: Floats) -> tuple[float, Floats]:
        return self._run.objective, self._run.design
