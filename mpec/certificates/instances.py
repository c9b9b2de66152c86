"""An instance as the checker sees it: the keys of its file, with the defaults filled in."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpec.certificates.arithmetic.intervals import Array
from mpec.certificates.format import BeyondRangeError

InstanceData = Mapping[str, Any]

# Beyond these ranges products overflow or underflow, and a true bound would be lost with no word of why.
_NUMBERS = (1e-100, 1e100)
_EXPONENTS = (1e-3, 1e3)
_LABELS = ("coordinates", "found_by")
_EXPONENT_KEYS = ("power", "price_power", "exponent")


def in_range(value: Any, key: str = "") -> Any:
    """The same data with 0 in place of −0. Raises BeyondRangeError for a number that the checker does not take."""
    if isinstance(value, Mapping):
        return {name: in_range(part, name) for name, part in value.items() if name not in _LABELS}
    if isinstance(value, list | tuple):
        return [in_range(part, key) for part in value]
    if not isinstance(value, float):
        return value
    least, most = _EXPONENTS if key in _EXPONENT_KEYS else _NUMBERS
    if value != 0 and not least <= value <= most:
        raise BeyondRangeError(
            f"the instance is beyond the checker's range: it takes {key} from {least:g} to {most:g}, not {value:g}"
        )
    return abs(value)


def by_link(instance: InstanceData, key: str, absent: float = np.nan) -> Array:
    """One key of every link."""
    return np.array([absent if link.get(key) is None else link[key] for link in instance["links"]], float)


def limit_of(instance: InstanceData, key: str) -> float:
    """A limit of the whole instance. Infinite if there is none."""
    return np.inf if instance.get(key) is None else instance[key]
