"""The global generators of NumPy and Python, from which other people's methods usually draw."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_NUMPY_SEEDS = 2**32


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Afterwards both go on where they were, so that the caller's own draws are not disturbed."""
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002  (The legacy generator is the very point.)
    random.seed(seed)
    np.random.seed(seed % _NUMPY_SEEDS)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
