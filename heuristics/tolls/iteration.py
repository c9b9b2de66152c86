"""What the paper's three algorithms for general networks share: the choice of links, and the loop."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias

import numpy as np
from pydantic import Field

from mpec.core.errors import UnroutableError
from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.core.types import Floats, Indices, Mask
from mpec.equilibrium.assignment import Assignment
from mpec.tolls.instance import Tolls
from mpec.tolls.relaxation import prove_system_optimum
from mpec.tolls.rules import exceeds, rank_links

Rule: TypeAlias = Literal["mct", "dmct", "dft", "random"]
Repetitions: TypeAlias = Annotated[int, Field(ge=1)]

# MCT and EMCD stop once no toll moves by this much.
LEAST_CHANGE = 1e-3
# The longest run in the paper has 11,912.
MOST_ITERATIONS = 20_000


class State(NamedTuple):
    """The flows f on the tolled links, and their marginal external costs m(f) = f · ℓ′(f)."""

    flows: Floats
    marginals: Floats

    def exceeds(self, optimum: "State") -> Mask:
        return exceeds(self.flows, optimum.flows)


class _Attempt(NamedTuple):
    tolls: Floats
    trace: list[float]
    """The total travel time with no tolls, and after each iteration."""


# From the system optimum, the equilibrium under the latest tolls, and the cap, to the tolls of each iteration.
Algorithm: TypeAlias = Callable[[State, Callable[[], State], float], Iterator[Floats]]


def set_tolls(instance: Tolls, run: Run, algorithm: Algorithm, rule: Rule, repetitions: int) -> Proposal | None:
    """The algorithm's last tolls on the links that the rule selects. Of several random selections, the best."""
    if not prove_system_optimum(instance, run):
        return None
    attempts = [_iterate(instance, run, algorithm, select(instance, rule, run))]
    while rule == "random" and len(attempts) < repetitions and run.remaining:
        attempts.append(_iterate(instance, run, algorithm, select(instance, rule, run)))
    best = min(attempts, key=lambda attempt: attempt.trace[-1])

    details: dict[str, Any] = {"iterations": len(best.trace) - 1, "trace": best.trace}
    if len(attempts) > 1:
        details["repetitions"] = len(attempts)
        details["mean_objective"] = float(np.mean([attempt.trace[-1] for attempt in attempts]))
    if run.offer(best.tolls) == np.inf:  # The steps are absolute, so tolls can drown tiny times in rounding.
        details["fallback"] = "no tolls: the algorithm's own cannot be scored"
        return Proposal(np.zeros(len(instance.links)), details=details)
    return Proposal(best.tolls, details=details)


def select(instance: Tolls, rule: Rule, run: Run) -> Indices:
    """The links to toll (Algorithm 7). If the instance sets no limit on their number, all that are tollable."""
    links = np.flatnonzero(instance.is_candidate)
    if instance.most_tolled == len(links):
        return links
    if rule == "random":
        return np.sort(run.random.choice(links, instance.most_tolled, replace=False))
    return rank_links(instance, rule)[: instance.most_tolled]


def _iterate(instance: Tolls, run: Run, algorithm: Algorithm, links: Indices) -> _Attempt:
    """Run the algorithm on these links, and solve for the equilibrium after each of its steps."""
    traffic = instance.traffic()
    tolls = np.zeros(len(instance.links))
    found = traffic.solve()
    trace = [found.total_travel_time]
    if not len(links):
        return _Attempt(tolls, trace)

    steps = algorithm(_on(links, instance.system_optimum), lambda: _on(links, found), instance.toll_cap)
    for step in islice(steps, MOST_ITERATIONS):
        tolls[links] = step
        try:
            found = traffic.solve(tolls=tolls)
        except UnroutableError:  # The tolls have grown until rounding hides an M/M/1 link's delay.
            break
        trace.append(found.total_travel_time)
        if not run.remaining:
            break
    return _Attempt(tolls, trace)


def _on(links: Indices, assignment: Assignment) -> State:
    return State(assignment.flows[links], assignment.delays_caused[links])
