"""The search as a certificate tells it: in the links, OD pairs and units of the user's instance."""

import numpy as np

from mpec.certificates.untrusted.routes import RouteLog, RouteWriter
from mpec.cndp.from_scratch.route_bound.bound import Dual
from mpec.cndp.from_scratch.route_bound.subpaths import Decision
from mpec.cndp.instance import Cndp
from mpec.core.run import Run
from mpec.core.types import Indices
from mpec.network.trips import listed_positions


class Transcript:
    """It writes nothing unless a certificate is wanted."""

    def __init__(self, instance: Cndp, followed: Indices, run: Run) -> None:
        graph = instance.graph
        self._run = run
        self.log = RouteLog(graph.link_count) if run.recorder else None
        self.trips = np.array(listed_positions(instance))[followed]
        """The position in the instance of each OD pair that is followed."""
        arcs = zip(graph.tail.tolist(), graph.link.tolist(), strict=True)
        is_reversed = [graph.labels[tail] != instance.links[link].tail for tail, link in arcs]
        self.arc_names = 2 * graph.link + np.array(is_reversed)

    def begin_pass(self) -> None:
        if self.log:
            self.log.clear()

    def step(self, node: int, dual: Dual) -> None:
        if self.log:
            units = self._run.units
            cuts = [(cut.trip, cut.stretch, cut.shorter_path) for cut in dual.cuts]
            self.log.step(node, dual.excess * units.cost, cuts, dual.multipliers * units.flow)

    def branch(self, node: int, decision: Decision) -> tuple[int, int]:
        """The numbers of the child that takes the arc, and of the child that avoids it."""
        return self.log.branch(node, decision.trip, decision.position, decision.arc) if self.log else (0, 0)

    def end_pass(self, bound: float) -> None:
        if self.log and self._run.recorder and not self.log.is_full:
            complete = self.log.as_pass(bound * self._run.units.cost, self.trips, self.arc_names)
            self._run.recorder.writer(RouteWriter).keep(complete)
