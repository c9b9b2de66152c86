"""A node of the search over boxes, and its form in a checkpoint."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mpec.core.run import Run
from mpec.core.sittings.sitting import Arrays
from mpec.core.types import Floats
from mpec.wardrop.strong_duality.bound import RisingPair
from mpec.wardrop.strong_duality.controls import Controls
from mpec.wardrop.strong_duality.multipliers import Multipliers


@dataclass(slots=True)
class Node:
    """A box, with a lower bound on its designs."""

    bound: float
    box: Floats
    start: Multipliers
    errors: Floats
    """Those of its last step."""
    least_steps: int = 1
    """It gets these steps before its progress is judged."""
    keeps_parents_bound: bool = False
    """Whether it is branched on again with no step of its own."""
    number: int = 0
    """In the certificate."""
    chosen: tuple[int, ...] = ()
    """The controls that count towards `max_tolled` or `max_widened`."""
    pair: RisingPair | None = None

    def child(self) -> "Node":
        """A copy with a box of its own, to be narrowed."""
        return replace(self, box=self.box.copy(), least_steps=1, keeps_parents_bound=False)


class NodeUnits(NamedTuple):
    """What 1 in the search stands for in the user's instance. Each sitting may rescale the instance differently."""

    amounts: Floats
    """For each control."""
    time: float
    flow: float
    cost: float
    budget_multiplier: float

    @classmethod
    def of(cls, controls: Controls, run: Run) -> "NodeUnits":
        units = run.units
        amounts = np.broadcast_to(units.design, len(controls.capacities))[controls.links]
        budget = getattr(run.instance, "budget", None)
        budget_multiplier = units.cost * controls.budget / budget if budget else 1.0
        return cls(amounts, units.cost / units.flow, units.flow, units.cost, budget_multiplier)

    def pack(self, node: Node) -> dict[str, Any]:
        start = node.start
        return {
            "box": node.box * self.amounts,
            "amounts": start.amounts * self.amounts,
            "offsets": start.offsets * self.time,
            "test_flow_weight": start.test_flow_weight,
            "budget_multiplier": start.budget_multiplier * self.budget_multiplier,
            "secant_slope": start.secant_slope,
            "errors": node.errors * self.cost,
            "least_steps": node.least_steps,
            "keeps_parents_bound": node.keeps_parents_bound,
            "chosen": np.array(node.chosen, np.int32),
            "pair": np.array(node.pair.controls if node.pair else [], np.int32),
            "forced_on_pair": node.pair.forced * self.flow if node.pair else 0.0,
        }

    def unpack(self, fields: Arrays, bound: float, number: int) -> Node:
        start = Multipliers(
            fields["amounts"] / self.amounts,
            fields["offsets"] / self.time,
            fields["test_flow_weight"].item(),
            fields["budget_multiplier"].item() / self.budget_multiplier,
            fields["secant_slope"].item(),
        )
        pair = RisingPair(fields["pair"].tolist(), fields["forced_on_pair"].item() / self.flow)
        return Node(
            bound,
            fields["box"].reshape(2, -1) / self.amounts,
            start,
            fields["errors"] / self.cost,
            fields["least_steps"].item(),
            fields["keeps_parents_bound"].item(),
            number,
            tuple(fields["chosen"].tolist()),
            pair if pair.controls else None,
        )
