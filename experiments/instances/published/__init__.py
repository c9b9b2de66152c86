"""Other people's instances, which are made from public data. Each file describes those of one benchmark set."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol


class Recipe(Protocol):
    @property
    def summary(self) -> str: ...

    def make(self) -> dict[str, Any]:
        """The keys of the instance's file."""


class Publication(NamedTuple):
    problem: str
    citation: str
    downloads: Sequence[str]
    """What `mpec data fetch` must have fetched."""
    recipes: Mapping[str, Recipe]
    """By the instances' names."""
