"""Once this package is installed, its method is in `mpec methods`, `mpec compare` and every suite."""

from typing import Any

import numpy as np

import mpec


def equal_shares(instance: Any) -> np.ndarray:
    """Spend the same on each link that can be widened."""
    if instance.budget is None:
        raise mpec.NotApplicableError("it needs a budget")
    priced = instance.prices > 0
    added = np.zeros(len(instance.links))
    added[priced] = (instance.budget / priced.sum() / instance.prices[priced]) ** (1 / instance.price_power)
    return np.minimum(added, instance.max_added)


METHODS = [mpec.Method("equal-shares", "budgeted-cndp", "mpec_example:equal_shares", citation="Your paper")]
