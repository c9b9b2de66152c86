"""Designs as people give them: a number for each link in order, or values for the links that they name."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mpec.core.errors import RejectedDesignError
from mpec.core.link_names import LinkNames, Network, Numbering
from mpec.core.types import Floats

Design: TypeAlias = ArrayLike | Mapping[Any, float]

# A value within this share of a design's largest, or of 1, is a solver's way of writing 0.
NOISE = 1e-7
# Solvers call a value whole if it is this near to a whole number.
_INTEGRALITY = 1e-5
_ID_NAME = re.compile(r"(.*[ _])?id", re.IGNORECASE)


def as_numbers(instance: Network, design: Design) -> Floats:
    """One finite number for each link, of which none is negative. Raises RejectedDesignError with the cause."""
    link_count = len(instance.links)
    values = in_link_order(instance, design)
    if values.shape != (link_count,):
        found = len(values) if values.ndim == 1 else f"an array of shape {values.shape}"
        raise RejectedDesignError(f"a design needs {link_count} numbers, one for each link, not {found}")
    is_finite = np.isfinite(values)
    if is_finite.all() and values.min() >= 0:
        return values
    for link in np.flatnonzero(~is_finite | (values < -_noise_level(values[is_finite]))):
        raise RejectedDesignError(f"design[{link}] is {values[link]:g}, but must be finite and not negative")
    return np.maximum(values, 0.0)


def in_link_order(instance: Network, design: Any) -> Floats:
    """A copy as an array, which is not yet checked. A link that a dictionary leaves out gets 0."""
    if _is_indexed_by_id(design, instance):
        return _from_pairs(LinkNames(instance), design.items(), "id")
    if isinstance(design, Mapping) or _is_indexed_by_link(design, len(instance.links)):
        names = LinkNames(instance)
        return _from_pairs(names, design.items(), _numbering(names, list(design.keys())))
    try:
        return np.array(design, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise RejectedDesignError("a design must be a list of numbers, one for each link, or a dictionary") from None


def _is_series(design: Any) -> bool:
    return hasattr(design, "items") and getattr(design, "ndim", None) == 1


def _is_indexed_by_id(design: Any, instance: Network) -> bool:
    """Whether it is a pandas Series whose index is called an id, or else holds all the ids and cannot be indices."""
    if not _is_series(design) or not (names := LinkNames(instance)).has_ids:
        return False
    if _ID_NAME.fullmatch(str(design.index.name)):
        return True
    labels = set(design.index)
    return labels == set(names.ids) and labels != set(range(len(names.ids)))


def _numbering(names: LinkNames, keys: list[object]) -> Numbering:
    """Where a number may be an index or an id, Python's integers are indices. A text, as JSON has, must say which."""
    numbering = names.numbering(keys)
    if numbering == "doubtful" and any(isinstance(key, str) for key in keys):
        raise RejectedDesignError(f'{names.doubt(keys)}; write such a key as "id=7" or "index=7"')
    return numbering


def _is_indexed_by_link(design: Any, link_count: int) -> bool:
    """Whether it is a pandas Series whose index names links. A full one with other labels is read in its order."""
    if not _is_series(design):
        return False
    labels = list(design.index)
    if labels == list(range(len(labels))):  # Such an index may be no one's choice, so a short Series is refused.
        return False
    has_ends = all(isinstance(label, tuple) for label in labels)
    return has_ends or len(labels) != link_count or set(labels) == set(range(link_count))


def _from_pairs(names: LinkNames, pairs: Iterable[tuple[object, Any]], numbering: Numbering) -> Floats:
    values = np.zeros(len(names.ends))
    seen = set()
    for key, value in pairs:
        for link in names.by_key(key, numbering):
            if link in seen:
                raise RejectedDesignError(f"{names.describe(link)}, is given twice")
            seen.add(link)
            try:
                values[link] = float(value)
            except (TypeError, ValueError, OverflowError):
                cause = f"must be a number, not {value!r:.40}"
                raise RejectedDesignError(f"the value for {names.describe(link)}, {cause}") from None
    return values


def without_noise(values: Floats, *, is_whole: bool) -> Floats:
    """With what is nearly 0 made 0, or in a design of whole numbers, what is nearly whole made whole."""
    if is_whole:
        return np.where(np.abs(values - values.round()) <= _INTEGRALITY, values.round(), values)
    return np.where(values <= _noise_level(values), 0.0, values)


def _noise_level(values: Floats) -> float:
    return NOISE * values.max(initial=1.0)
