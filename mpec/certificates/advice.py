"""The one door to the untrusted code that chooses tangent points and prices."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np

from mpec.certificates.arithmetic.intervals import Array


def ask(adviser: Callable[..., Any], *arguments: Any, shape: tuple[int, ...]) -> Array:
    """Its answer, as an array of this shape. It sees only copies, and the caller must be right for any numbers."""
    return np.array(np.broadcast_to(adviser(*deepcopy(arguments)), shape), np.float64)
