"""What a search over the links' options writes in its certificate.

Most steps prove nothing that lasts, since their node is split afterwards. So a step is written at once only if it
closes its node or rules out an option. Of the others, each leaf keeps its best until the search ends.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mpec.certificates.format import MOST_BYTES
from mpec.certificates.untrusted.option_search import OptionSearchWriter
from mpec.core.types import Floats, Mask

# What is written and what waits to be may take this share of a certificate's size limit.
_FULL = 0.9


class Step(NamedTuple):
    """What one set of multipliers proves about a node."""

    bound: float
    option_bounds: Floats | None
    """By link and option: the bound on the node's designs that take it."""
    arrays: Callable[[float], Mapping[str, Any]]
    """The multipliers for the certificate, in the user's units. The argument is the loss that rounding may cause."""
    is_checkable: bool = True
    """False if it holds only without the evaluator's allowance. The certificate then keeps the node's earlier bound."""


def coarsened(values: Floats, most_change: float) -> Floats:
    """The values with as few binary digits as this change allows, so that they pack well."""
    if not 0 < most_change < math.inf:
        return values
    unit = 2.0 ** math.floor(math.log2(2 * most_change))
    return np.round(values / unit) * unit + 0.0  # The sum turns −0 into 0.


class Transcript:
    """A bound of 1 in the search is `cost_unit` in the user's instance. No step takes more than `step_bytes`."""

    def __init__(self, writer: OptionSearchWriter, cost_unit: float, step_bytes: int) -> None:
        self._writer = writer
        self._cost_unit = cost_unit
        self._step_bytes = step_bytes
        self._best_steps: dict[int, Step | None] = {0: None}
        self._least_closed = math.inf
        self._is_finished = False

    def step(self, node: int, step: Step, is_ruled_out: Mask, cutoff: float, *, is_emptied: bool) -> None:
        """`is_emptied` says that the step has ruled out all the options of some link."""
        if self._is_finished or not step.is_checkable:
            return
        if step.bound >= cutoff:
            self._write(node, step, is_ruled_out, step.bound, cutoff)
        elif step.option_bounds is not None and is_ruled_out.any():
            self._write(node, step, is_ruled_out, step.option_bounds[is_ruled_out].min(), cutoff)

        best = self._best_steps[node]
        if step.bound >= cutoff or is_emptied:
            del self._best_steps[node]
        elif best is None or step.bound > best.bound:
            self._best_steps[node] = step._replace(option_bounds=None)
        if self._writer.size + len(self._best_steps) * self._step_bytes > _FULL * MOST_BYTES:
            self.finish()

    def split(self, node: int, link: int, last: int) -> tuple[int, int]:
        """Returns the numbers of the child with the link's options up to `last`, and of the child with the rest."""
        if self._is_finished:
            return node, node
        children = self._writer.split(node, link, last)
        self._best_steps |= dict.fromkeys(children, self._best_steps.pop(node))
        return children

    def finish(self) -> None:
        """Write the open leaves' steps. The proof is then the search so far, and nothing is added to it."""
        if self._is_finished:
            return
        self._is_finished = True
        least_open = min((step.bound if step else 0.0 for step in self._best_steps.values()), default=math.inf)
        least = min(least_open, self._least_closed)
        for node, step in self._best_steps.items():
            if step:
                self._writer.step(node, np.empty((0, 2)), step.arrays(step.bound - least))
        self._writer.expect(least * self._cost_unit)

    def _write(self, node: int, step: Step, is_ruled_out: Mask, least_bound: float, cutoff: float) -> None:
        self._writer.step(node, np.argwhere(is_ruled_out), step.arrays(min(least_bound - cutoff, cutoff)))
        self._least_closed = min(self._least_closed, cutoff)
