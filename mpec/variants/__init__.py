"""What a user's own problem is made from. docs/variants.md says how."""

from mpec.cndp.instance import BudgetedCndp, Cndp
from mpec.core.instance import Evaluation, Instance, Link
from mpec.core.nodes import Node
from mpec.core.types import NonNegative, Positive, Record
from mpec.dndp.instance import Dndp
from mpec.expansion.instance import Expansion
from mpec.network.trips import Trip
from mpec.potential.instance import Potential
from mpec.problems import as_base
from mpec.tolls.instance import Tolls

__all__ = [
    "BudgetedCndp",
    "Cndp",
    "Dndp",
    "Evaluation",
    "Expansion",
    "Instance",
    "Link",
    "Node",
    "NonNegative",
    "Positive",
    "Potential",
    "Record",
    "Tolls",
    "Trip",
    "as_base",
]
