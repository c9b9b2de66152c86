"""Prove potential-based design by branching on which links are built, and in which sizes."""

from collections.abc import Callable, Iterator

import numpy as np

from mpec.certificates.untrusted.option_search import PotentialSearchWriter
from mpec.core.run import Run
from mpec.core.types import Floats, Indices
from mpec.optimisation.discrete_branching import DiscreteBranching, Node, is_time_to_explore
from mpec.optimisation.option_transcript import Step, Transcript
from mpec.potential.convex_bound import ConvexBound
from mpec.potential.instance import Potential
from mpec.potential.local_search import LocalSearch
from mpec.potential.node_bound import LEAST_PRICE, MOST_PRICE, NodeBound, grid_for
from mpec.potential.size_search import SizeSearch
from mpec.potential.sizing import Sizer, size_for_flows

# A node's flow is sized properly if, as it is, it costs less than this many times the best design.
_PROMISING = 1.01
# Beside a node's sweeps, the convex bound is quick on up to so many links. Beyond, it may pause for longer.
_QUICK_LINKS = 32
# Keeps a conductance within its allowance when the units are changed back.
_INSIDE = 1 - 1e-14


def prove_links(instance: Potential, run: Run, other_prover: Callable[[Run], None] | None = None) -> None:
    """The instance should be in units near 1, and the run should have a design.

    Where flows are too thin for a grid, only the convex bound is left. If there is an `other_prover`, which is
    better at that on priced links, this then does nothing.
    """
    convex = ConvexBound(instance, run)
    resistance_price = _first_price(instance, run, convex)
    steps = grid_for(instance, run, resistance_price)
    if steps is None and other_prover and not instance.has_sizes.any():
        return
    is_useful = instance.options.is_useful
    root = Node(run.lower_bound, is_useful.copy(), is_useful / 2, np.zeros(1), resistance_price)
    by_node = None
    if steps is not None:
        by_node = NodeBound(instance, run, convex, resistance_price, steps)
        root = by_node.prepare(root)

    transcript = None
    if run.recorder:
        step_bytes = 8 * (root.duals.size + len(instance.links))
        transcript = Transcript(run.recorder.writer(PotentialSearchWriter), run.units.cost, step_bytes)
    prover = "Lagrangian bound by node" if by_node else "convex bound by branch"
    DiscreteBranching(
        _Relaxation(instance, run, convex, by_node), root, run.by(prover), other_prover, transcript
    ).prove()


def _first_price(instance: Potential, run: Run, convex: ConvexBound) -> float:
    """What resistance is worth in the best design, or where there are sizes in the relaxation."""
    if instance.has_sizes.any():
        relaxed = convex.relaxation.solve(instance.options.is_useful)
        price = relaxed.tangents.resistance_price if relaxed else 0.0
    else:
        sized = Sizer(instance, run).solve(instance.prices, instance.built_with(run.design > 0))
        price = 1 / sized.multiplier if sized else 0.0
    if LEAST_PRICE < price < MOST_PRICE:
        return price
    # Where every link is full, resistance has no price, and a typical one will do.
    return run.objective / (instance.exponent * instance.max_resistance)


class _Relaxation:
    def __init__(self, instance: Potential, run: Run, convex: ConvexBound, by_node: NodeBound | None) -> None:
        self._instance = instance
        self._run = run
        self._convex = convex
        self._by_node = by_node
        self._search = LocalSearch(instance, run)
        self._size_search = SizeSearch(instance, run, self._search.build)
        self._nodes = 0
        self._longest_pause = int((len(instance.links) / _QUICK_LINKS) ** 3)
        self._pause = 0
        self._paused_nodes = 0

    def bound(self, node: Node) -> Iterator[Step]:
        """The convex bound is the better one where flows are thin, or few links are left to decide.

        Elsewhere it only takes time. So each time that it does not help, it pauses for twice as long.
        """
        if self._by_node is None:
            step = self._convex.step(node.is_allowed)
            if self._convex.last_design is not None:
                node.shares = self._convex.shares(self._convex.last_design, node.is_allowed)
            yield step
            return
        if self._paused_nodes < self._pause:
            self._paused_nodes += 1
            yield from self._by_node.steps(node)
            return
        last_pause = self._pause
        self._pause = self._paused_nodes = 0
        convex = self._convex.step(node.is_allowed)
        yield convex
        for step in self._by_node.steps(node):
            if step.bound > convex.bound:
                self._pause = min(2 * last_pause + 1, self._longest_pause)
            yield step

    def settle(self, options: Indices) -> Iterator[Step]:
        # The options may still be within the evaluator's tolerance.
        if self._search.build(options) is None and self._run.offer(self._instance.built_with(options)) == np.inf:
            self._run.offer(self._instance.widest_accepted(options) * np.where(self._instance.has_sizes, 1, _INSIDE))
        is_chosen = np.arange(self._instance.options.limits.shape[1]) == options[:, None]
        return self._convex.final_steps(is_chosen)

    def explore(self, node: Node) -> None:
        self._nodes += 1
        if self._instance.has_sizes.any():
            if is_time_to_explore(self._nodes, self._run):
                self._size_search.fit_to(self._mean_conductances(node))
        elif self._by_node:
            self._build_if_promising(self._by_node.flows(node))
        elif self._convex.last_design is not None:
            self._build_if_promising(np.abs(self._instance.flow(self._convex.last_design).flows))

    def _mean_conductances(self, node: Node) -> Floats:
        limits = np.minimum(self._instance.options.limits, self._instance.fully_built[:, None])
        return (node.shares * limits).sum(axis=1)

    def _build_if_promising(self, flows: Floats) -> None:
        instance = self._instance
        design = size_for_flows(instance, flows, instance.prices) if flows.any() else None
        if design is not None and instance.cost(design) < _PROMISING * self._run.objective:
            self._search.build(flows > 0)
