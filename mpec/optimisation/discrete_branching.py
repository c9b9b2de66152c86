"""Branch and bound for problems in which each link takes one of a few options, and the rest is convex."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from mpec.core.run import Run
from mpec.core.runtime import clock
from mpec.core.types import Floats, Indices, Mask
from mpec.optimisation.branch_and_bound import Stuck, branch_and_bound
from mpec.optimisation.option_transcript import Step, Transcript

# The memory for the duals of the nodes that wait.
_BYTES = 1 << 29
# Each allowed option counts with at least this share, so that any link with a choice left can be split.
_LEAST_SHARE = 1e-3
# The mean gain of all splits counts for each link as a split that has cut off this share.
_PRIOR_SHARE = 0.5

# The search's progress is first looked at after this many seconds, and then each time that its age has doubled.
_FIRST_LAP_SECONDS = 0.5
# The other method gets a turn if such a lap has left more than this share of the gap, or was this long.
_SLOW_PROGRESS = 0.75
_LONG_LAP_SECONDS = 8

_DECIDED = Stuck("for one choice of an option on each link, no design was found that is as cheap as its bound")


class Move(NamedTuple):
    """The split that made a node: the link, the side kept, and the share of the relaxed solution that was cut off."""

    link: int
    side: int
    share: float


@dataclass
class Node:
    """The options that each link still has, by link and option."""

    bound: float
    is_allowed: Mask
    shares: Floats
    """How much of each option the relaxation takes."""
    duals: Floats
    """Where the relaxation's next solve starts. Both children of a node get the same one, so it is never changed."""
    price: float = 0.0
    """Of the one constraint that binds all links together, if there is one."""
    move: Move | None = None
    """None at the root."""
    number: int = 0
    """In the certificate."""

    @property
    def is_decided(self) -> bool:
        """Whether each link has only one option left."""
        return self.is_allowed.sum() == len(self.is_allowed)


class Relaxation(Protocol):
    """What a problem tells the search. It is asked for no more steps once one has closed the node."""

    def bound(self, node: Node) -> Iterator[Step]:
        """Bounds on the node's designs. It renews the node's shares and duals."""

    def settle(self, options: Indices) -> Iterator[Step]:
        """Offer the best design with one option for each link, and bound all such designs."""

    def explore(self, node: Node) -> None:
        """Look briefly for a good design near the node's relaxed solution."""


def is_time_to_explore(nodes: int, run: Run) -> bool:
    """For a costly look for better designs: at every node at first, and then ever more rarely."""
    return run.random.random() < 3 / nodes**0.5


class DiscreteBranching:
    """It splits the link on which splits have so far raised the bound most (pseudo-costs).

    `other_method` is exact too. It gets a turn when a doubling of the time has gained little, or the search is long.
    `transcript` is told all that a certificate needs.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        root: Node,
        run: Run,
        other_method: Callable[[Run], None] | None = None,
        transcript: Transcript | None = None,
    ) -> None:
        self._relaxation = relaxation
        self._root = root
        self._run = run
        self._laps = _Laps(run, other_method) if other_method else None
        self._transcript = transcript
        # By side and link: how much all splits so far have raised the bound, and what shares they have cut off.
        self._gains = np.zeros((2, len(root.is_allowed)))
        self._cut_off = np.zeros((2, len(root.is_allowed)))

    def prove(self) -> None:
        try:
            most_queued = _BYTES // self._root.duals.nbytes
            branch_and_bound([self._root], self._bound, self._branch, self._run, most_queued=most_queued)
        finally:
            if self._transcript:
                self._transcript.finish()

    def _bound(self, node: Node) -> None:
        before = node.bound
        self._take(node, self._relaxation.bound(node))
        if node.move:
            link, side, share = node.move
            self._gains[side, link] += max(min(node.bound, self._run.cutoff) - before, 0.0)
            self._cut_off[side, link] += share
        if node.bound >= self._run.cutoff:
            return
        if node.is_decided:
            self._take(node, self._relaxation.settle(node.is_allowed.argmax(axis=1)))
        else:
            self._relaxation.explore(node)

    def _take(self, node: Node, steps: Iterable[Step]) -> None:
        """Raise the node's bound by each step, and rule out the options that it lifts to the cutoff."""
        for step in steps:
            cutoff = self._run.cutoff
            is_ruled_out = np.zeros_like(node.is_allowed)
            if step.bound < cutoff and step.option_bounds is not None:
                is_ruled_out = node.is_allowed & (step.option_bounds >= cutoff)
            node.is_allowed &= ~is_ruled_out
            has_design = node.is_allowed.any(axis=1).all()
            node.bound = max(node.bound, step.bound) if has_design else math.inf
            if self._transcript:
                self._transcript.step(node.number, step, is_ruled_out, cutoff, is_emptied=not has_design)
            if node.bound >= cutoff:
                return

    def _branch(self, node: Node) -> list[Node] | Stuck:
        if node.is_decided:
            return _DECIDED
        if self._laps:
            self._laps.watch(node.bound)
        link, last, lower_share = self._choose_split(node)
        lower = replace(node, is_allowed=node.is_allowed.copy(), move=Move(link, 0, 1 - lower_share))
        lower.is_allowed[link, last + 1 :] = False
        upper = replace(node, is_allowed=node.is_allowed.copy(), move=Move(link, 1, lower_share))
        upper.is_allowed[link, : last + 1] = False
        if self._transcript:
            lower.number, upper.number = self._transcript.split(node.number, link, last)
        return [lower, upper]

    def _choose_split(self, node: Node) -> tuple[int, int, float]:
        """A link, the last option of the lower child, and the share of the relaxed solution that this child keeps.

        The best split has the largest product of the two children's expected gains.
        """
        cumulative = ((node.shares + _LEAST_SHARE) * node.is_allowed).cumsum(axis=1)
        lower_shares = cumulative / cumulative[:, -1:]
        total_gain = self._gains.sum(axis=1, keepdims=True)
        total_cut_off = self._cut_off.sum(axis=1, keepdims=True)
        mean_rate = (total_gain + 1e-9) / (total_cut_off + 1e-9)
        rates = (self._gains + _PRIOR_SHARE * mean_rate) / (self._cut_off + _PRIOR_SHARE)
        scores = lower_shares * (1 - lower_shares) * rates.prod(axis=0)[:, None]
        link, last = divmod(int(scores.argmax()), scores.shape[1])
        return link, last, lower_shares[link, last]


class _Laps:
    """Gives the other method its turns. Their time does not count towards the search's age."""

    def __init__(self, run: Run, other_method: Callable[[Run], None]) -> None:
        self._run = run
        self._other_method = other_method
        self._started = clock.now()
        self._next_age = _FIRST_LAP_SECONDS
        self._last_gap = math.inf

    def watch(self, bound: float) -> None:
        run = self._run
        now = clock.now()
        if now - self._started <= self._next_age:
            return
        is_slow = run.objective - bound > _SLOW_PROGRESS * self._last_gap
        seconds_left = run.remaining
        if seconds_left and (is_slow or self._next_age >= _LONG_LAP_SECONDS):
            self._other_method(run.share(min(2 * self._next_age / seconds_left, 0.5)))
        self._started += clock.now() - now
        self._next_age *= 2
        self._last_gap = run.objective - bound
