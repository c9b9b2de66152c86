"""The search as a certificate tells it: in the links, OD pairs and units of the user's instance."""

import numpy as np

from mpec.certificates.format import BRANCH, LEAF, STEP
from mpec.certificates.untrusted.routes import RoutePass, RouteWriter
from mpec.cndp.from_scratch.route_bound.bound import Cut, Dual
from mpec.cndp.from_scratch.route_bound.subpaths import Branching
from mpec.cndp.instance import Cndp
from mpec.core.run import Run
from mpec.core.types import Indices
from mpec.network.trips import listed_positions


class Transcript:
    """It does nothing unless a certificate is wanted."""

    def __init__(self, instance: Cndp, followed: Indices, run: Run) -> None:
        self._writer = run.recorder.writer(RouteWriter) if run.recorder else None
        self._units = run.units
        self._pass: RoutePass | None = None
        self._cut_numbers: dict[tuple[int, tuple[int, ...], tuple[int, ...]], int] = {}
        if not self._writer:
            return
        graph = instance.graph
        self._trips = np.array(listed_positions(instance))[followed]
        arcs = zip(graph.tail.tolist(), graph.link.tolist(), strict=True)
        is_reversed = [graph.labels[tail] != instance.links[link].tail for tail, link in arcs]
        self._arc_names = 2 * graph.link + np.array(is_reversed)

    def begin_pass(self) -> None:
        if self._writer:
            self._pass = RoutePass(self._writer.link_count)
            self._cut_numbers = {}

    def step(self, dual: Dual) -> None:
        if written := self._open_pass():
            cuts = [self._number(cut, written) for cut in dual.cuts]
            written.add(event_kind=STEP, excess=dual.excess * self._units.cost, multiplier_count=len(cuts))
            written.add(multiplier_cut=cuts, multiplier=dual.multipliers * self._units.flow)

    def branch(self, trip: int, branching: Branching) -> None:
        if written := self._open_pass():
            arc = self._arc_names[branching.arc]
            written.add(event_kind=BRANCH, branch_trip=trip, branch_leg=branching.position, branch_arc=arc)

    def leaf(self) -> None:
        if written := self._open_pass():
            written.add(event_kind=LEAF)

    def end_pass(self, bound: float) -> None:
        """A proof under a cutoff holds for any lower one, so its bound is written as its cutoff."""
        if self._writer and (written := self._open_pass()):
            written.add(cutoff=bound * self._units.cost, trips=self._trips)
            written.expect(bound * self._units.cost)
            self._writer.keep(written)

    def _open_pass(self) -> RoutePass | None:
        return None if self._pass is None or self._pass.is_full else self._pass

    def _number(self, cut: Cut, written: RoutePass) -> int:
        key = (cut.trip, cut.stretch, cut.shorter_path)
        if key not in self._cut_numbers:
            self._cut_numbers[key] = len(self._cut_numbers)
            written.add(cut_trip=cut.trip, cut_stretch_length=len(cut.stretch), cut_rival_length=len(cut.shorter_path))
            written.add(cut_arcs=self._arc_names.take(cut.stretch + cut.shorter_path))
        return self._cut_numbers[key]
