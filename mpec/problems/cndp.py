"""The continuous network design problem: buy capacity, and travellers settle into an equilibrium."""

from typing import Literal, Self, TypeGuard

import numpy as np

from mpec.errors import NotApplicableError
from mpec.problems.capacity import CapacityInstance
from mpec.problems.instance import Units
from mpec.types import Mask


class Cndp(CapacityInstance):
    """Minimise total travel time plus investment. A design is the capacity added to each link."""

    problem: Literal["cndp"] = "cndp"

    @property
    def investment_weight(self) -> float:
        return 1.0

    def rescaled(self, typical_cost: float) -> tuple[Self, Units]:
        fields, units = self._rescaled_fields(typical_cost, None)
        return self.model_copy(update=fields), units

    @property
    def always_open(self) -> Mask:
        return self.capacities > 0

    @property
    def why_not_from_scratch(self) -> str | None:
        """None in the setting of Gairing, Harks and Klimm, where a link's latency can be bought freely."""
        if self.price_power != 1:
            return f"price_power is {self.price_power:g}"
        for link in np.flatnonzero(self.always_open & ~self.is_constant):
            return f"link {link} has existing capacity"
        for link in np.flatnonzero(~self.always_open & (self.max_added > 0) & np.isfinite(self.max_added)):
            return f"link {link} has max_added"
        return None

    def require_from_scratch(self) -> None:
        if reason := self.why_not_from_scratch:
            raise NotApplicableError(f"it is for networks built from scratch at linear prices, but {reason}")


def is_from_scratch(instance: object) -> TypeGuard[Cndp]:
    return isinstance(instance, Cndp) and instance.why_not_from_scratch is None
